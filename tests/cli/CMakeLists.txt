# Each script here is one test, and runs the real commands on the cluster that vstart/env names.
file(GLOB scripts CONFIGURE_DEPENDS *.sh)
foreach(script ${scripts})
  cmake_path(GET script STEM name)
  add_test(NAME cli/${name} COMMAND bash ${script})
  set_tests_properties(cli/${name} PROPERTIES LABELS cli TIMEOUT 600)
endforeach()

set(class ${PROJECT_SOURCE_DIR}/cls_dike)
add_library(cls_blind MODULE ../support/blind/record.c ${class}/serve.c ${class}/osd.cc)
target_link_libraries(cls_blind PRIVATE dike_guard)
target_link_options(cls_blind PRIVATE LINKER:--version-script=${class}/exports.map)
set_target_properties(cls_blind PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
