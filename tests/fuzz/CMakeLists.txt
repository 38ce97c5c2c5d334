# Each target is one libFuzzer program. Without DIKE_FUZZ they are only compiled, so that they keep
# up with the code and the linters see them.
dike_library(dike_fuzz_driver driver LINK dike_base)

function(dike_fuzz name)
  if(DIKE_FUZZ)
    add_executable(fuzz_${name} ${name}.c)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(fuzz_${name} OBJECT ${name}.c)
  endif()
  target_link_libraries(fuzz_${name} PRIVATE dike_fuzz_driver dike_test_support ${ARGN})
endfunction()

dike_fuzz(certificate dike_pki)
dike_fuzz(class_call dike_guard)
dike_fuzz(dispatch dike_test_memory)
dike_fuzz(message dike_protocol)
dike_fuzz(quote dike_attestd_verify)
dike_fuzz(ticket dike_ticket dike_attest)
dike_fuzz(typed dike_accounts dike_attest dike_cli)
dike_fuzz(xattr dike_policy)
