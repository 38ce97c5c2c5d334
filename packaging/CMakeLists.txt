# What an installation has beyond the programs: manual pages, units, completion and the CMake package.

function(dike_manual program section summary)
  set(page ${CMAKE_CURRENT_BINARY_DIR}/${program}.${section})
  set(file ${PROJECT_BINARY_DIR}/bin/${program})
  add_custom_command(OUTPUT ${page} VERBATIM DEPENDS ${file} dike make-manual
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/make-manual ${file} ${section} ${summary} ${page})
  add_custom_target(${program}.manual ALL DEPENDS ${page})
  if(TARGET ${program})
    add_dependencies(${program}.manual ${program})
  endif()
  install(FILES ${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endfunction()

dike_manual(dike 1 "use, share and administer a multitenant CephFS")
dike_manual(dike-chmod 1 "change a tenant's modes")
dike_manual(dike-chown 1 "change a tenant's owners and groups")
dike_manual(dike-agent 8 "keep a Dike node logged in")
dike_manual(dike-attestd 8 "Dike's attestation server")
dike_manual(dike-mds 8 "Dike's metadata server")
dike_manual(dike-pas 8 "Dike's provider authority")
dike_manual(dike-setup 8 "put Dike on a Ceph cluster")
dike_manual(dike-tas 8 "a Dike tenant's authority")
dike_manual(mount.dike 8 "mount a view of Dike")

set(DIKE_UNIT_DIR lib/systemd/system CACHE STRING "Where systemd looks for units")
file(READ systemd/hardening hardening)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS systemd/hardening)
foreach(unit dike-agent@ dike-attestd dike-mds@ dike-pas dike-tas@)
  configure_file(systemd/${unit}.service.in ${unit}.service @ONLY)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${unit}.service DESTINATION ${DIKE_UNIT_DIR})
endforeach()

foreach(program dike dike-chmod dike-chown dike-setup)
  install(FILES completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
    RENAME ${program})
endforeach()

include(CMakePackageConfigHelpers)
set(folder ${CMAKE_INSTALL_LIBDIR}/cmake/Dike)
configure_package_config_file(DikeConfig.cmake.in DikeConfig.cmake INSTALL_DESTINATION ${folder}
  PATH_VARS CMAKE_INSTALL_LIBDIR CMAKE_INSTALL_INCLUDEDIR)
write_basic_package_version_file(DikeConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/DikeConfig.cmake
  ${CMAKE_CURRENT_BINARY_DIR}/DikeConfigVersion.cmake DESTINATION ${folder})

install(FILES ../README.md DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/dike)
install(DIRECTORY ../docs ../examples DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/dike)
