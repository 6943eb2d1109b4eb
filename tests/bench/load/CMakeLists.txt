file(GLOB SOURCES CONFIGURE_DEPENDS *.c)
add_executable(bench_load ${SOURCES})
target_compile_options(bench_load PRIVATE ${EBB_SOURCE_WARNINGS})
target_link_libraries(bench_load PRIVATE ebb)
