add_executable(dike-pas main.c tenants.c)
target_link_libraries(dike-pas PRIVATE dike_authority)

install(TARGETS dike-pas)
