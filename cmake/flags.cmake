# Compiler settings that every target shares.

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_INSTALL_RPATH $ORIGIN/../${CMAKE_INSTALL_LIBDIR})

include_directories(${PROJECT_SOURCE_DIR})
add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64 DIKE_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wformat=2 -fstack-protector-strong
  "$<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes;-Wmissing-prototypes>")
add_link_options(LINKER:-z,relro,-z,now LINKER:--as-needed)

option(DIKE_WERROR "Treat warnings as errors" OFF)
if(DIKE_WERROR)
  add_compile_options(-Werror)
endif()

set(DIKE_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")
if(DIKE_SANITIZE)
  add_compile_options(-fsanitize=${DIKE_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${DIKE_SANITIZE})
elseif(NOT CMAKE_BUILD_TYPE STREQUAL "Debug")
  add_compile_definitions(_FORTIFY_SOURCE=2)
endif()

option(DIKE_FUZZ "Build the fuzz targets, which needs Clang" OFF)
if(DIKE_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

# dike_library(NAME FOLDER... [LINK LIBRARY...]): a static library of every C file in the folders.
function(dike_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" LINK)
  list(TRANSFORM arg_UNPARSED_ARGUMENTS APPEND "/*.c" OUTPUT_VARIABLE patterns)
  file(GLOB sources CONFIGURE_DEPENDS ${patterns})
  add_library(${name} STATIC ${sources})
  target_link_libraries(${name} PUBLIC ${arg_LINK})
endfunction()
