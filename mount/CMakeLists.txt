pkg_check_modules(fuse3 REQUIRED IMPORTED_TARGET fuse3>=3.14)

dike_library(dike_mount . LINK dikefs dike_command_line PkgConfig::fuse3 Threads::Threads)

add_executable(mount.dike fstab/main.c)
target_link_libraries(mount.dike PRIVATE dike_mount)

install(TARGETS mount.dike DESTINATION ${CMAKE_INSTALL_SBINDIR})
