# Each test_*.py runs a real client against a master and its replica.
file(GLOB MODULES CONFIGURE_DEPENDS test_*.py)

foreach(source ${MODULES})
    get_filename_component(module ${source} NAME_WE)
    string(REGEX REPLACE "^test_" "compat/clients/" name ${module})
    add_test(NAME ${name} COMMAND ${SYSTEM_PYTHON} -B -m unittest clients.${module}
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/..)
    set_tests_properties(${name} PROPERTIES LABELS once ENVIRONMENT EBB_BUILD=${PROJECT_BINARY_DIR})
endforeach()
