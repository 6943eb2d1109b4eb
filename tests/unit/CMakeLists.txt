# Each *_test.c, in the folder of its subject, is a Check program. They all share the files of this
# folder. A test is named after its file alone, so no two files may share a name.
file(GLOB TESTS CONFIGURE_DEPENDS */*_test.c)
file(GLOB SUPPORT CONFIGURE_DEPENDS *.c)
add_library(unit_support STATIC ${SUPPORT})
target_link_libraries(unit_support PUBLIC ebb PkgConfig::CHECK)

foreach(source ${TESTS})
    get_filename_component(name ${source} NAME_WE)
    add_executable(unit_${name} ${source})
    set_target_properties(unit_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    target_include_directories(unit_${name} PRIVATE .)
    target_link_libraries(unit_${name} PRIVATE unit_support)
    add_test(NAME unit/${name} COMMAND unit_${name})
endforeach()
