# Programs that tests/cli/mount_*.sh run on mounts, and a test that makes mounts of its own.

file(GLOB sources CONFIGURE_DEPENDS differential/*.c)
add_executable(mount_differential ${sources})
target_link_libraries(mount_differential PRIVATE dike_test_support)

add_executable(mount_syscalls syscalls.c)
target_link_libraries(mount_syscalls PRIVATE dike_test_support)

add_executable(mount_disabled disabled.c)
target_link_libraries(mount_disabled PRIVATE dike_test_support)

add_executable(mount_holder holder.c)

dike_library(dike_test_relay ../support/relay LINK dike_test_support)
dike_test(cluster kills dike_test_servers dike_test_relay)
