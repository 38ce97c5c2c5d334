# The programs that bench/run drives. They are not installed.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bench)

file(GLOB work_sources CONFIGURE_DEPENDS work/*.c)
add_executable(bench-work ${work_sources})
target_link_libraries(bench-work PRIVATE dikefs dike_backend ${CEPHFS_LIBRARY} ${RADOS_LIBRARY})

add_executable(bench-revocation revocation.c)
target_link_libraries(bench-revocation PRIVATE dike_test_withdrawal)
target_compile_options(bench-revocation PRIVATE -Wno-conversion)
