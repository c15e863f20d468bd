cmake_minimum_required(VERSION 3.16)
project(episodes LANGUAGES C)

set(AFC_DIR "${CMAKE_CURRENT_SOURCE_DIR}/library" CACHE PATH "What `afc compile` wrote")
add_subdirectory("${AFC_DIR}" afc)

add_executable(episodes main.c)
target_link_libraries(episodes PRIVATE afc)
