add_executable(hello hello.c)
target_link_libraries(hello PRIVATE dikefs)
set_target_properties(hello PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
