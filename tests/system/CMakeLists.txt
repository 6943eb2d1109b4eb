# Each *_test.c, in the folder of its subject, is a Check program that drives this build's daemons.
# They all share harness/. A test is named after its file alone, so no two files may share a name.
find_program(REDIS_CHECK_RDB redis-check-rdb REQUIRED)
find_program(REDIS_BENCHMARK redis-benchmark REQUIRED)
find_program(REDIS_CLI redis-cli REQUIRED)

# Under these names, Debian's redis-check-rdb is a whole Redis, or Sentinel.
set(REDIS_SERVER ${CMAKE_CURRENT_BINARY_DIR}/redis-server)
file(CREATE_LINK ${REDIS_CHECK_RDB} ${REDIS_SERVER} SYMBOLIC)
set(REDIS_SENTINEL ${CMAKE_CURRENT_BINARY_DIR}/redis-sentinel)
file(CREATE_LINK ${REDIS_CHECK_RDB} ${REDIS_SENTINEL} SYMBOLIC)

file(GLOB HARNESS CONFIGURE_DEPENDS harness/*.c)
add_library(system_harness STATIC ${HARNESS})
target_include_directories(system_harness PUBLIC .)
target_link_libraries(system_harness PUBLIC ebb PkgConfig::CHECK PkgConfig::HIREDIS)
target_compile_definitions(system_harness PUBLIC
    EBB_MASTER="$<TARGET_FILE:ebb-master>" EBB_REPLICA="$<TARGET_FILE:ebb-replica>"
    EBBCTL="$<TARGET_FILE:ebbctl>" SOURCE_ROOT="${PROJECT_SOURCE_DIR}"
    REDIS_SERVER="${REDIS_SERVER}" REDIS_CHECK_RDB="${REDIS_CHECK_RDB}"
    REDIS_BENCHMARK="${REDIS_BENCHMARK}" REDIS_CLI="${REDIS_CLI}"
    REDIS_SENTINEL="${REDIS_SENTINEL}")

add_custom_target(system_tests)
file(GLOB TESTS CONFIGURE_DEPENDS */*_test.c)
foreach(source ${TESTS})
    get_filename_component(name ${source} NAME_WE)
    add_executable(system_${name} ${source})
    set_target_properties(system_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    target_link_libraries(system_${name} PRIVATE system_harness)
    add_dependencies(system_${name} ebb-master ebb-replica ebbctl)
    add_dependencies(system_tests system_${name})
    add_test(NAME system/${name} COMMAND system_${name})
endforeach()

set_tests_properties(system/small_disk_test PROPERTIES SKIP_RETURN_CODE 77)

# It is loaded ahead of a sanitizer's runtime, so it is built without one.
add_library(other_machine MODULE preload/other_machine.c)
target_compile_options(other_machine PRIVATE -fno-sanitize=all -U_FORTIFY_SOURCE)
target_link_options(other_machine PRIVATE -fno-sanitize=all)
target_link_libraries(other_machine PRIVATE ${CMAKE_DL_LIBS})
add_dependencies(system_machines_test other_machine)
target_compile_definitions(system_machines_test PRIVATE
    OTHER_MACHINE_LIBRARY="$<TARGET_FILE:other_machine>")
