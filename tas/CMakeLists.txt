add_executable(dike-tas main.c reporter.c)
target_link_libraries(dike-tas PRIVATE dike_authority dike_follow)

install(TARGETS dike-tas)
