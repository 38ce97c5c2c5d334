dike_library(dike_cli cli LINK dike_base PkgConfig::jansson)

file(GLOB dike_sources CONFIGURE_DEPENDS dike/*.c)
add_executable(dike ${dike_sources})
target_link_libraries(dike PRIVATE dike_cli dike_login dikefs)

install(TARGETS dike)
