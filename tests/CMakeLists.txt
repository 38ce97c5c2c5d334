# Each C file in unit/ and cluster/ is one Check program. Unit tests need nothing running;
# cluster tests need the environment that vstart/env prints.

pkg_check_modules(check REQUIRED IMPORTED_TARGET check)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
add_compile_options(-Wno-conversion)

dike_library(dike_test_support support LINK PkgConfig::check dike_login ${CEPHFS_LIBRARY})
target_compile_definitions(dike_test_support PUBLIC DIKE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

# dike_register(KIND NAME COMMAND...): a test under the label KIND.
function(dike_register kind name)
  if(NOT kind STREQUAL unit)
    set(launcher ${PROJECT_SOURCE_DIR}/tests/support/on-a-cluster)
  endif()
  add_test(NAME ${kind}/${name} COMMAND ${launcher} ${ARGN})
  set_tests_properties(${kind}/${name} PROPERTIES LABELS ${kind} TIMEOUT 600)
endfunction()

# dike_test(KIND NAME LIBRARY...): builds KIND/NAME.c and registers it.
function(dike_test kind name)
  add_executable(${kind}_${name} ${name}.c)
  target_link_libraries(${kind}_${name} PRIVATE dike_test_support ${ARGN})
  dike_register(${kind} ${name} $<TARGET_FILE:${kind}_${name}>)
endfunction()

add_subdirectory(support/memory)
add_subdirectory(unit)
add_subdirectory(cluster)
add_subdirectory(cli)
add_subdirectory(mount)
add_subdirectory(fuzz)
