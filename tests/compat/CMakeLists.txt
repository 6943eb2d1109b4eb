# Each test_*.py is a unittest module that runs ebb beside a real Redis.
find_program(SYSTEM_PYTHON python3 HINTS /usr/bin REQUIRED)
file(GLOB MODULES CONFIGURE_DEPENDS test_*.py)

foreach(source ${MODULES})
    get_filename_component(module ${source} NAME_WE)
    string(REGEX REPLACE "^test_" "compat/" name ${module})
    add_test(NAME ${name} COMMAND ${SYSTEM_PYTHON} -B -m unittest ${module}
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    set_tests_properties(${name} PROPERTIES TIMEOUT 600 ENVIRONMENT EBB_BUILD=${PROJECT_BINARY_DIR})
endforeach()

add_subdirectory(clients)
