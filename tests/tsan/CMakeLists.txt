# The system tests that keep other threads busy, for a ThreadSanitizer build. A daemon exits at its
# first report, which fails the test and shows its log.
if(NOT EBB_SANITIZE_THREADS)
    return()
endif()

# A whole program, or one of its tests.
set(THREADED
    backlog
    discard
    log
    snapshot
    disk/clients_get_loading_until_the_data_is_in
    disk/full_disk_refuses_writes_while_reads_and_links_go_on
    failover/master_may_be_a_name_or_an_ipv6_address
    memory/each_lazy_setting_moves_a_large_free_to_another_thread
    memory/full_sync_frees_the_old_data_and_the_stream_goes_on
    memory/lazy_flush_empties_at_once_and_counts_every_key)

# Each process would sleep for a second as it exits.
set(OPTIONS
    "halt_on_error=1 atexit_sleep_ms=0 suppressions='${CMAKE_CURRENT_SOURCE_DIR}/suppressions.txt'")

add_custom_target(tsan_tests)
foreach(name ${THREADED})
    string(REGEX REPLACE "/.*" "" program ${name})
    set(environment "TSAN_OPTIONS=${OPTIONS}")
    if(name MATCHES "/(.*)")
        list(APPEND environment CK_RUN_CASE=${CMAKE_MATCH_1})
    endif()
    add_dependencies(tsan_tests system_${program}_test)
    add_test(NAME tsan/${name} COMMAND system_${program}_test)
    # Check passes when a name matches no test.
    set_tests_properties(tsan/${name} PROPERTIES ENVIRONMENT "${environment}"
                         FAIL_REGULAR_EXPRESSION "Checks: 0,")
endforeach()
