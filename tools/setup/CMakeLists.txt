# The build folder gets the installed layout, by which the script finds its parts.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/share/dike/setup)
file(GLOB parts CONFIGURE_DEPENDS *.sh)
configure_file(dike-setup ${PROJECT_BINARY_DIR}/bin/dike-setup COPYONLY)
foreach(part ${parts})
  configure_file(${part} ${PROJECT_BINARY_DIR}/share/dike/setup/ COPYONLY)
endforeach()

install(PROGRAMS dike-setup TYPE BIN)
install(FILES ${parts} DESTINATION share/dike/setup)
