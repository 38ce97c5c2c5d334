configure_file(exports.map.in exports.map @ONLY)

# dike_plugin(NAME LIBRARY...): builds NAME.c as dike/NAME.so beside the library.
function(dike_plugin name)
  set(map ${CMAKE_CURRENT_BINARY_DIR}/exports.map)
  add_library(dike_${name}_plugin MODULE ${name}.c)
  target_link_libraries(dike_${name}_plugin PRIVATE ${ARGN})
  target_link_options(dike_${name}_plugin PRIVATE LINKER:-z,defs LINKER:--version-script=${map})
  set_target_properties(dike_${name}_plugin PROPERTIES PREFIX "" OUTPUT_NAME ${name}
    LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/dike INSTALL_RPATH ""
    LINK_DEPENDS ${map})
  install(TARGETS dike_${name}_plugin DESTINATION ${CMAKE_INSTALL_LIBDIR}/dike)
endfunction()

dike_plugin(osd ${RADOS_LIBRARY})
# The library comes first, so that the plug-in takes what private.map.in lists from there.
dike_plugin(direct dikefs dike_backend dike_engine)
