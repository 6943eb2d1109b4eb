# `ebbctl chaos`, as a user runs it. Each class of chaos_test.py is one test.
find_program(REDIS_CHECK_RDB redis-check-rdb REQUIRED)
foreach(class Input Faults Cleanup Scenarios Sabotage Redis)
    string(TOLOWER ${class} name)
    add_test(NAME chaos/${name} COMMAND ${PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/chaos_test.py ${class})
    set_tests_properties(chaos/${name} PROPERTIES ENVIRONMENT
                         "EBB_BUILD=${PROJECT_BINARY_DIR};REDIS_CHECK_RDB=${REDIS_CHECK_RDB}")
endforeach()
set_tests_properties(chaos/scenarios chaos/sabotage chaos/redis PROPERTIES LABELS once)
