# The files of this folder are the simulator. Each file in scenarios/ is a Check program.
file(GLOB SCENARIOS CONFIGURE_DEPENDS scenarios/*_test.c)
file(GLOB SIMULATOR CONFIGURE_DEPENDS *.c)

# As objects, so that heap.c is linked in place of the library's memory.c.
add_library(simulator OBJECT ${SIMULATOR})
target_link_libraries(simulator PUBLIC unit_support PkgConfig::HIREDIS)

foreach(source ${SCENARIOS})
    get_filename_component(scenario ${source} NAME_WE)
    add_executable(sim_${scenario} ${source})
    target_include_directories(sim_${scenario} PRIVATE .)
    target_link_libraries(sim_${scenario} PRIVATE simulator)
    set_property(TARGET sim_${scenario} PROPERTY RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    add_test(NAME sim/${scenario} COMMAND sim_${scenario})
endforeach()

# Random workloads under random faults, judged by the model.
file(GLOB RANDOM CONFIGURE_DEPENDS model/*.c random/*.c)
add_executable(ebb-sim ${RANDOM})
target_include_directories(ebb-sim PRIVATE .)
target_link_libraries(ebb-sim PRIVATE simulator)

# Two fixed batches, one for each core. The sanitizers are ten times slower, and get other seeds.
if(EBB_SANITIZE)
    add_test(NAME sim/seeds COMMAND ebb-sim 5001 60)
else()
    add_test(NAME sim/seeds COMMAND ebb-sim 1 1000)
    add_test(NAME sim/more_seeds COMMAND ebb-sim 1001 1000)
endif()
