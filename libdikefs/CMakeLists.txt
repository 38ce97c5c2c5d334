add_subdirectory(data)

dike_library(dike_backend backend LINK dike_wire dike_login dike_engine)

file(GLOB client_sources CONFIGURE_DEPENDS client/*.c)
add_library(dike_client OBJECT ${client_sources})
