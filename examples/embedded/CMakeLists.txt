cmake_minimum_required(VERSION 3.20...4.0)
project(pydfo_embedded LANGUAGES C CXX)

find_package(pydfo CONFIG REQUIRED)

add_executable(controller controller.cpp)
target_link_libraries(controller PRIVATE pydfo::pydfo)

add_executable(from_c from_c.c)
target_link_libraries(from_c PRIVATE pydfo::pydfo)
