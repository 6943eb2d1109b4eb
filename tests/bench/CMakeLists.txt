# The benchmark is for the optimised build. The root CMakeLists.txt adds load/.
if(NOT EBB_SANITIZE)
    add_test(NAME bench/smoke COMMAND ${PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/bench_test.py)
    set_tests_properties(bench/smoke PROPERTIES LABELS once
                         ENVIRONMENT "EBB_BUILD=${PROJECT_BINARY_DIR}")
endif()
