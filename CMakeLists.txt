# Run through `npm run build`. The sources and flags come from scripts/recipe.mjs, as binding.gyp's do.
cmake_minimum_required(VERSION 3.18)
set(CMAKE_OSX_DEPLOYMENT_TARGET 13.5 CACHE STRING "The oldest macOS to run on")
project(covary LANGUAGES CXX)

# Not CMAKE_CXX_STANDARD, whose place among the flags depends on CMake's version, which makes ccache miss.
set(STANDARD -std=gnu++20)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
find_package(Threads REQUIRED)
find_program(NODE node REQUIRED)

function(recipe variable list)
  execute_process(COMMAND "${NODE}" "${PROJECT_SOURCE_DIR}/scripts/recipe.mjs" ${list}
    OUTPUT_VARIABLE words OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE status)
  if(NOT status EQUAL 0)
    message(FATAL_ERROR "scripts/recipe.mjs ${list} failed.")
  endif()
  separate_arguments(words UNIX_COMMAND "${words}")
  set(${variable} "${words}" PARENT_SCOPE)
endfunction()

set(COMPILE sources CACHE STRING "sources, one by one, or units, which is quicker from nothing")
recipe(ENGINE_SOURCES engine-${COMPILE})
recipe(BINDING_SOURCES binding-${COMPILE})
recipe(FLAGS flags)
recipe(NODE_INCLUDES node-includes)
recipe(NODE_DEFINITIONS node-definitions)
recipe(BLAS_DEFINITIONS blas-definitions)
recipe(BLAS_BUNDLED blas-bundled)

set(ADDON_FOLDER "${PROJECT_BINARY_DIR}/Release")
# The addon opens a bundled OpenBLAS from its own folder, and is linked to the system's.
recipe(BLAS_LINKS blas-links)
if(BLAS_BUNDLED)
  file(COPY ${BLAS_BUNDLED} DESTINATION "${ADDON_FOLDER}")
endif()

add_library(engine STATIC ${ENGINE_SOURCES})
target_include_directories(engine PUBLIC native)
# Only this file sees OpenBLAS, so another OpenBLAS compiles nothing else again.
set_source_files_properties(native/linalg/blas.cpp PROPERTIES COMPILE_DEFINITIONS "${BLAS_DEFINITIONS}")
target_compile_options(engine PUBLIC ${FLAGS} ${STANDARD})
target_link_libraries(engine PRIVATE ${BLAS_LINKS} ${CMAKE_DL_LIBS} PUBLIC Threads::Threads)

add_library(covary MODULE ${BINDING_SOURCES})
target_include_directories(covary SYSTEM PRIVATE ${NODE_INCLUDES})
target_compile_definitions(covary PRIVATE ${NODE_DEFINITIONS})
target_link_libraries(covary PRIVATE engine)
set_target_properties(covary PROPERTIES PREFIX "" SUFFIX ".node" LIBRARY_OUTPUT_DIRECTORY "${ADDON_FOLDER}")
if(APPLE)
  target_link_options(covary PRIVATE "LINKER:-undefined,dynamic_lookup")
endif()

# An installed package has no benchmarks or tests.
if(NOT EXISTS "${PROJECT_SOURCE_DIR}/test/native")
  return()
endif()

add_executable(covary-bench EXCLUDE_FROM_ALL bench/native/main.cpp)
target_link_libraries(covary-bench PRIVATE engine)

add_executable(covary-kernel-test EXCLUDE_FROM_ALL test/native/kernels.cpp)
target_link_libraries(covary-kernel-test PRIVATE engine)
set_target_properties(covary-bench covary-kernel-test PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${ADDON_FOLDER}")

add_executable(covary-pool-test EXCLUDE_FROM_ALL
  test/native/pool.cpp native/runtime/system.cpp native/runtime/thread_pool.cpp native/runtime/workspace.cpp)
target_include_directories(covary-pool-test PRIVATE native)
target_compile_options(covary-pool-test PRIVATE -fsanitize=thread -O1 -g ${STANDARD})
target_link_options(covary-pool-test PRIVATE -fsanitize=thread)
target_link_libraries(covary-pool-test PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
