add_subdirectory(data)
add_subdirectory(plugins)

dike_library(dike_backend backend session LINK dike_protocol dike_login ${CMAKE_DL_LIBS})

file(GLOB client_sources CONFIGURE_DEPENDS client/*.c)
add_library(dikefs SHARED ${client_sources})
add_library(Dike::dikefs ALIAS dikefs)
target_include_directories(dikefs INTERFACE include)
target_link_libraries(dikefs PRIVATE dike_backend dike_data)
configure_file(private.map.in private.map @ONLY)
set(maps ${CMAKE_CURRENT_SOURCE_DIR}/exports.map ${CMAKE_CURRENT_BINARY_DIR}/private.map)
list(TRANSFORM maps PREPEND LINKER:--version-script= OUTPUT_VARIABLE map_options)
target_link_options(dikefs PRIVATE LINKER:-z,defs ${map_options})
set_target_properties(dikefs PROPERTIES VERSION 1.0.0 SOVERSION 1
  PUBLIC_HEADER include/dikefs.h LINK_DEPENDS "${maps}")

file(RELATIVE_PATH dikefs_lib_to_include
  ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(dikefs.pc.in dikefs.pc @ONLY)

install(TARGETS dikefs)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/dikefs.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
