# Each test_*.py runs real programs against ebb, with the configs in deploy/.
find_program(SYSTEM_PYTHON python3 HINTS /usr/bin REQUIRED)
set(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/programs)

add_test(NAME operations/fetch COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/fetch ${PROGRAMS})
set_tests_properties(operations/fetch PROPERTIES LABELS once FIXTURES_SETUP operations)

file(GLOB MODULES CONFIGURE_DEPENDS test_*.py)
foreach(source ${MODULES})
    get_filename_component(module ${source} NAME_WE)
    string(REPLACE "test_" "operations/" name ${module})
    add_test(NAME ${name} COMMAND ${SYSTEM_PYTHON} -B -m unittest ${module}
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    set_tests_properties(${name} PROPERTIES LABELS once FIXTURES_REQUIRED operations ENVIRONMENT
        "EBB_BUILD=${PROJECT_BINARY_DIR};EBB_PROGRAMS=${PROGRAMS};PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/compat")
endforeach()
