# A stand-in for the few commands of Zephyr's build system that the module and its sample use.
enable_language(C)
add_executable(app)
target_include_directories(app PRIVATE "${CMAKE_CURRENT_LIST_DIR}/include")

file(STRINGS "${CMAKE_SOURCE_DIR}/prj.conf" enabled REGEX "=y$")
foreach(line IN LISTS enabled)
    string(REPLACE "=y" "" symbol "${line}")
    set(${symbol} y)
endforeach()

function(zephyr_library_named name)
endfunction()
function(zephyr_library_sources)
    target_sources(app PRIVATE ${ARGN})
endfunction()
function(zephyr_include_directories)
    target_include_directories(app PRIVATE ${ARGN})
endfunction()

add_subdirectory("${EXTRA_ZEPHYR_MODULES}/zephyr" module)
