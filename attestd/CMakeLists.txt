dike_library(dike_attestd_verify verify LINK dike_attest)

add_executable(dike-attestd machines.c main.c policy.c routes.c)
target_link_libraries(dike-attestd PRIVATE dike_attestd_verify dike_authority)

install(TARGETS dike-attestd)
