cmake_minimum_required(VERSION 3.20)
project(Dike VERSION 0.1.0 LANGUAGES C CXX)

include(GNUInstallDirs)
include(cmake/flags.cmake)
include(cmake/dependencies.cmake)

add_subdirectory(common)
add_subdirectory(attestd)
add_subdirectory(cls_dike)
add_subdirectory(mds_hook)
add_subdirectory(libdikefs)
add_subdirectory(tools)

option(DIKE_TESTS "Build the tests" ON)
if(DIKE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
