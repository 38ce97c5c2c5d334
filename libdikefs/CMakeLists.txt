add_subdirectory(data)

dike_library(dike_backend backend session LINK dike_wire dike_login dike_engine)

file(GLOB client_sources CONFIGURE_DEPENDS client/*.c)
add_library(dikefs SHARED ${client_sources})
add_library(Dike::dikefs ALIAS dikefs)
target_include_directories(dikefs INTERFACE include)
target_link_libraries(dikefs PRIVATE dike_backend dike_data)
target_link_options(dikefs PRIVATE
  LINKER:-z,defs LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(dikefs PROPERTIES VERSION 1.0.0 SOVERSION 1
  PUBLIC_HEADER include/dikefs.h LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)

file(RELATIVE_PATH dikefs_lib_to_include
  ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(dikefs.pc.in dikefs.pc @ONLY)

install(TARGETS dikefs)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/dikefs.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
