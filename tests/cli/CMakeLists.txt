# Each script here is one test, and runs the real commands on the cluster that vstart/env names.
file(GLOB scripts CONFIGURE_DEPENDS *.sh)
foreach(script ${scripts})
  cmake_path(GET script STEM name)
  dike_register(cli ${name} bash ${script})
endforeach()
# The longest start first.
set_tests_properties(cli/faults cli/mount_clients PROPERTIES COST 100)

set(class ${PROJECT_SOURCE_DIR}/cls_dike)
add_library(cls_blind MODULE ../support/blind/record.c ${class}/serve.c ${class}/osd.cc)
target_link_libraries(cls_blind PRIVATE dike_guard)
target_link_options(cls_blind PRIVATE LINKER:--version-script=${class}/exports.map)
set_target_properties(cls_blind PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
