# Each script here is one test, and runs the real commands on the cluster that vstart/env names.
file(GLOB scripts CONFIGURE_DEPENDS *.sh)
foreach(script ${scripts})
  cmake_path(GET script STEM name)
  add_test(NAME cli/${name} COMMAND bash ${script})
  set_tests_properties(cli/${name} PROPERTIES LABELS cli TIMEOUT 600)
endforeach()
