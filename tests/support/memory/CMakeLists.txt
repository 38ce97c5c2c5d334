# Objects, not an archive, so that they take the place of libcephfs, librados, the login, the
# follower, the log and dike_remote_open() in each program that links them.
file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(dike_test_memory OBJECT ${sources} ${PROJECT_SOURCE_DIR}/mds_hook/daemon/peers.c)
target_link_libraries(dike_test_memory PUBLIC dike_test_support dike_backend dike_engine)

file(STRINGS system.c wrapped REGEX "^WRAP")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS system.c)
string(REGEX MATCHALL "[a-z][a-z0-9_]+" wrapped "${wrapped}")
list(TRANSFORM wrapped PREPEND LINKER:--wrap=)
target_link_options(dike_test_memory INTERFACE ${wrapped})
