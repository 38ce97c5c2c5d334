dike_library(dike_cli cli LINK dike_base PkgConfig::jansson)
dike_library(dike_tool_client client copy LINK dike_cli dike_login dikefs)

add_subdirectory(mount)

file(GLOB dike_sources CONFIGURE_DEPENDS dike/*.c)
add_executable(dike ${dike_sources})
target_link_libraries(dike PRIVATE dike_mount dike_tool_client)

foreach(verb chmod chown)
  add_executable(dike-${verb} entry/${verb}.c entry/change.c)
  target_link_libraries(dike-${verb} PRIVATE dike_tool_client)
endforeach()

install(TARGETS dike dike-chmod dike-chown)
