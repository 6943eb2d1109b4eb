add_test(NAME deploy/run COMMAND ${PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/run_test.py)
set_tests_properties(deploy/run PROPERTIES ENVIRONMENT "EBB_BUILD=${PROJECT_BINARY_DIR}")
add_test(NAME deploy/packages COMMAND ${PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/packages_test.py)
