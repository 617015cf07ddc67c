cmake_minimum_required(VERSION 3.20...4.0)
project(pydfo VERSION 0.1.0 LANGUAGES C CXX)

option(PYDFO_PYTHON "Build the Python extension module" OFF)
option(PYDFO_TESTS "Build the C++ tests" OFF)
option(PYDFO_WERROR "Treat compiler warnings as errors" OFF)
option(PYDFO_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

if(PYDFO_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
      "import importlib.metadata as m; print(m.distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
    OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
find_package(Eigen3 3.4 CONFIG REQUIRED HINTS "${eigen_prefix}")
find_package(Threads REQUIRED)

# What every target of this project is compiled with; none of it reaches users of the library.
function(pydfo_configure target)
  target_include_directories(${target} PRIVATE "${PROJECT_SOURCE_DIR}/csrc/src")
  target_include_directories(${target} SYSTEM PRIVATE
    $<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>)
  set_target_properties(${target} PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    # Without contraction, scalar and vector code round alike, so every path gives the same run.
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -Wno-psabi -ffp-contract=off
      -fno-math-errno $<$<BOOL:${PYDFO_WERROR}>:-Werror>)
    # Clang blames callers of std::stable_sort for a deprecated call inside GCC 12's library.
    target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:Clang>:-Wno-deprecated-declarations>)
  elseif(MSVC)
    # Standard C++ and UTF-8 sources, room for Eigen's templates, and no word on GCC's pragmas.
    target_compile_options(${target} PRIVATE /permissive- /Zc:lambda /utf-8 /bigobj /wd4068)
    target_compile_definitions(${target} PRIVATE _CRT_SECURE_NO_WARNINGS)
  endif()
endfunction()

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS csrc/src/*.cpp)
add_library(pydfo STATIC ${core_sources})
add_library(pydfo::pydfo ALIAS pydfo)
pydfo_configure(pydfo)
target_compile_features(pydfo PUBLIC cxx_std_17)
target_include_directories(pydfo PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/csrc/include>)
target_link_libraries(pydfo PUBLIC Threads::Threads)
# The small files of a folder share their headers and Eigen's templates, so they compile as one.
# Their private names must then differ.
foreach(folder batch batch/fit driver driver/verdict gradient method methods/auto/local methods/auto/model
    methods/auto/restarts methods/barycenter methods/composite methods/composite/large
    methods/composite/model methods/lbfgs methods/maps/sequences methods/surface simplex)
  file(GLOB sources CONFIGURE_DEPENDS csrc/src/${folder}/*.cpp)
  # A lane kernel has its own instruction set, and Clang cannot clone a function after a call to it.
  list(FILTER sources EXCLUDE REGEX "/(lane_kernel[^/]*|kernels\\.cpp)$")
  string(MAKE_C_IDENTIFIER ${folder} group)
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${group})
endforeach()
set_target_properties(pydfo PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
# GCC 12 does not apply a target pragma to implicit constructors, and fails unless it inlines them.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  file(GLOB wide_sources CONFIGURE_DEPENDS csrc/src/batch/lane_kernel_avx*.cpp)
  set_source_files_properties(${wide_sources} PROPERTIES COMPILE_OPTIONS -O3 SKIP_PRECOMPILE_HEADERS ON)
endif()
# Most files are small, and would spend most of their time on these. A compiler cache does better.
if(NOT CMAKE_CXX_COMPILER_LAUNCHER)
  target_precompile_headers(pydfo PRIVATE <Eigen/Core> <algorithm> <array> <cmath> <complex>
    <functional> <memory> <numeric> <optional> <sstream> <string> <variant> <vector>)
endif()
if(PYDFO_SANITIZE)
  target_compile_options(pydfo PUBLIC -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_link_options(pydfo PUBLIC -fsanitize=address,undefined)
endif()

if(PYDFO_PYTHON)
  file(GLOB binding_sources CONFIGURE_DEPENDS csrc/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  pydfo_configure(_core)
  target_link_libraries(_core PRIVATE pydfo)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(_core PRIVATE -O1)  # Glue gains nothing from more, and compiles slowly.
  endif()
  if(SKBUILD)  # pybind11 takes longer to compile than all the bindings, so do that once.
    set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
  install(TARGETS _core DESTINATION pydfo)
endif()

include(cmake/install.cmake)

if(PYDFO_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
