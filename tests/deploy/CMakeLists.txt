add_test(NAME deploy/run COMMAND ${PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/run_test.py)
set_tests_properties(deploy/run PROPERTIES LABELS once ENVIRONMENT "EBB_BUILD=${PROJECT_BINARY_DIR}")
add_test(NAME deploy/packages COMMAND ${PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/packages_test.py)

# A build with sanitizers is not for installing.
if(EBB_SANITIZE OR EBB_SANITIZE_THREADS)
    return()
endif()

find_program(SYSTEM_PYTHON python3 HINTS /usr/bin REQUIRED)
foreach(name install debian docker reference)
    add_test(NAME deploy/${name}
             COMMAND ${SYSTEM_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py)
    set_tests_properties(deploy/${name} PROPERTIES LABELS once
                         ENVIRONMENT "EBB_BUILD=${PROJECT_BINARY_DIR}")
endforeach()
