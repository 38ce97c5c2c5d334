dike_library(dike_cli cli LINK dike_command_line dike_json)
dike_library(dike_tool_client client copy LINK dikefs dike_cli dike_follow)
dike_library(dike_accounts accounts LINK dike_config dike_json ${CSV_LIBRARY})
dike_library(dike_admin admin doctor LINK dike_tool_client dike_protocol)

add_subdirectory(setup)

file(GLOB dike_sources CONFIGURE_DEPENDS dike/*.c)
add_executable(dike ${dike_sources})
target_link_libraries(dike PRIVATE dike_accounts dike_admin dike_mount)

foreach(verb chmod chown)
  add_executable(dike-${verb} entry/${verb}.c entry/change.c)
  target_link_libraries(dike-${verb} PRIVATE dike_tool_client)
endforeach()

add_executable(dike-agent agent/main.c)
target_link_libraries(dike-agent PRIVATE dike_cli dike_follow)

install(TARGETS dike dike-agent dike-chmod dike-chown)
