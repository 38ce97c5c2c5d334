add_executable(dike-pas group.c main.c revocations.c tenants.c)
target_link_libraries(dike-pas PRIVATE dike_authority dike_ticket)

install(TARGETS dike-pas)
