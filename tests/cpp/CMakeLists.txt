# Builds inside the main project, or alone: against an installed package, or with
# -DPYDFO_CHECKOUT=<path> against a checkout.
cmake_minimum_required(VERSION 3.20...4.0)
project(pydfo_tests LANGUAGES CXX)
enable_testing()
if(PYDFO_CHECKOUT)
  add_subdirectory("${PYDFO_CHECKOUT}" pydfo)
elseif(NOT TARGET pydfo::pydfo)
  find_package(pydfo CONFIG REQUIRED)
endif()

file(GLOB test_sources CONFIGURE_DEPENDS test_*.cpp)
add_executable(pydfo_tests main.cpp ${test_sources})
target_link_libraries(pydfo_tests PRIVATE pydfo::pydfo)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(pydfo_tests PRIVATE -O1 -Wall -Wextra $<$<BOOL:${PYDFO_WERROR}>:-Werror>)
endif()
add_test(NAME pydfo_tests COMMAND pydfo_tests)
