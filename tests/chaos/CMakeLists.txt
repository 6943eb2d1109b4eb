# `ebbctl chaos`, as a user runs it. Each class of a Python file is one test.
find_program(REDIS_CHECK_RDB redis-check-rdb REQUIRED)
function(add_chaos_tests file)
    foreach(class ${ARGN})
        string(TOLOWER ${class} name)
        add_test(NAME chaos/${name} COMMAND ${PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/${file} ${class})
        set_tests_properties(chaos/${name} PROPERTIES ENVIRONMENT
                             "EBB_BUILD=${PROJECT_BINARY_DIR};REDIS_CHECK_RDB=${REDIS_CHECK_RDB}")
    endforeach()
endfunction()
add_chaos_tests(chaos_test.py Input Faults Cleanup Scenarios Sabotage Redis)
add_chaos_tests(failover_test.py Disks Supervisor Lies)
set_tests_properties(chaos/scenarios chaos/sabotage chaos/redis chaos/lies PROPERTIES LABELS once)

add_executable(chaos_election_test election_test.c)
set_target_properties(chaos_election_test PROPERTIES RUNTIME_OUTPUT_DIRECTORY
                                                     ${CMAKE_CURRENT_BINARY_DIR})
target_include_directories(chaos_election_test PRIVATE ../unit)
target_link_libraries(chaos_election_test PRIVATE ebbctl_parts unit_support)
add_test(NAME chaos/election COMMAND chaos_election_test)
