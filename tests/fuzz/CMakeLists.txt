# Each *_fuzz.c is a libFuzzer program; the other files are shared by them all.
file(GLOB TARGETS CONFIGURE_DEPENDS *_fuzz.c)
file(GLOB SUPPORT CONFIGURE_DEPENDS *.c)
list(REMOVE_ITEM SUPPORT ${TARGETS})

option(EBB_FUZZ_COMPARISONS "Show libFuzzer the operands of comparisons: for long runs" OFF)

# Other builds only list how to compile them, for clang-tidy.
if(NOT EBB_SANITIZE OR NOT CMAKE_C_COMPILER_ID STREQUAL Clang)
    add_library(fuzz_sources OBJECT EXCLUDE_FROM_ALL ${TARGETS} ${SUPPORT})
    target_link_libraries(fuzz_sources PRIVATE simulator)
    return()
endif()

set(COVERAGE inline-8bit-counters,pc-table)
if(EBB_FUZZ_COMPARISONS)
    string(APPEND COVERAGE ,trace-cmp)
endif()
target_compile_options(ebb PRIVATE -fsanitize-coverage=${COVERAGE})

add_library(fuzz_support STATIC ${SUPPORT})
target_link_libraries(fuzz_support PUBLIC unit_support PkgConfig::HIREDIS)

# For the tests: about three seconds of each.
set(RUNS_config 10000)
set(RUNS_link 1500)
set(RUNS_log 3000)
set(RUNS_rdb 20000)
set(RUNS_requests 1500)
set(RUNS_script 15000)

foreach(source ${TARGETS})
    get_filename_component(name ${source} NAME_WE)
    string(REGEX REPLACE "_fuzz$" "" name ${name})
    add_executable(fuzz_${name} ${source})
    set_property(TARGET fuzz_${name} PROPERTY RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    target_link_libraries(fuzz_${name} PRIVATE fuzz_support simulator)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    add_test(NAME fuzz/${name}
             COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/one --afresh $<TARGET_FILE:fuzz_${name}>
                     ${CMAKE_CURRENT_BINARY_DIR}/${name} -seed=1 -runs=${RUNS_${name}})
endforeach()
target_link_options(fuzz_config PRIVATE -Wl,--wrap=glob)
