# This builds within Dike's own tree, and by itself against an installed Dike.
if(NOT TARGET Dike::dikefs)
  cmake_minimum_required(VERSION 3.20)
  project(Hello C)
  find_package(Dike REQUIRED)
endif()

add_executable(hello hello.c)
target_link_libraries(hello PRIVATE Dike::dikefs)
set_target_properties(hello PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
