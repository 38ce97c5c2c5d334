add_executable(dike-tas main.c)
target_link_libraries(dike-tas PRIVATE dike_authority)

install(TARGETS dike-tas)
