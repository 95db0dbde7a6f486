# Run through `npm run build`, which supplies OpenBLAS and Node's headers.
cmake_minimum_required(VERSION 3.18)
project(covary LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_BUILD_RPATH_USE_ORIGIN ON)
find_package(Threads REQUIRED)

set(OPENBLAS_WHEEL "" CACHE PATH "An unpacked scipy_openblas32 folder; empty to use the system's OpenBLAS")
add_library(openblas INTERFACE)
if(OPENBLAS_WHEEL)
  file(GLOB OPENBLAS_LIBRARY "${OPENBLAS_WHEEL}/lib/libscipy_openblas*")
  target_include_directories(openblas SYSTEM INTERFACE "${OPENBLAS_WHEEL}/include")
  target_compile_definitions(openblas INTERFACE COVARY_PREFIXED_BLAS)
  target_link_libraries(openblas INTERFACE ${OPENBLAS_LIBRARY})
else()
  find_package(PkgConfig REQUIRED)
  pkg_check_modules(SYSTEM_BLAS REQUIRED IMPORTED_TARGET openblas lapacke)
  target_link_libraries(openblas INTERFACE PkgConfig::SYSTEM_BLAS)
endif()

file(GLOB ENGINE_SOURCES CONFIGURE_DEPENDS
  native/runtime/*.cpp native/simd/*.cpp native/linalg/*.cpp native/covariance/*.cpp native/spatial/*.cpp
  native/backend/*.cpp native/inference/*.cpp)
add_library(engine STATIC ${ENGINE_SOURCES})
target_include_directories(engine PUBLIC native)
target_compile_options(engine PUBLIC
  -Wall -Wextra -Wno-missing-field-initializers -Wno-psabi -ffp-contract=fast -fno-math-errno)
target_link_libraries(engine PRIVATE openblas PUBLIC Threads::Threads)

file(GLOB BINDING_SOURCES CONFIGURE_DEPENDS native/binding/*.cpp)
add_library(covary SHARED ${BINDING_SOURCES} ${CMAKE_JS_SRC})
set_target_properties(covary PROPERTIES PREFIX "" SUFFIX ".node")
target_include_directories(covary SYSTEM PRIVATE ${CMAKE_JS_INC})
target_compile_definitions(covary PRIVATE
  NAPI_VERSION=8 NODE_ADDON_API_CPP_EXCEPTIONS NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
target_link_libraries(covary PRIVATE engine ${CMAKE_JS_LIB})
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  # Node unloads an addon when the last worker thread that uses it ends, but the pool's threads live on.
  target_link_options(covary PRIVATE "LINKER:-z,nodelete")
endif()

add_executable(covary-bench EXCLUDE_FROM_ALL bench/native/main.cpp)
target_link_libraries(covary-bench PRIVATE engine)

add_executable(covary-pool-test EXCLUDE_FROM_ALL
  test/native/pool.cpp native/runtime/thread_pool.cpp native/runtime/workspace.cpp)
target_include_directories(covary-pool-test PRIVATE native)
target_compile_options(covary-pool-test PRIVATE -fsanitize=thread -O1 -g)
target_link_options(covary-pool-test PRIVATE -fsanitize=thread)
target_link_libraries(covary-pool-test PRIVATE Threads::Threads)
