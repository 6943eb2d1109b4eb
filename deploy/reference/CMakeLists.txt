# One program for each generated page of docs/. The man pages need only the settings, which link
# in a moment; the commands bring the whole server with them.
add_custom_target(reference)
get_target_property(library_options ebb COMPILE_OPTIONS)

foreach(page commands settings)
    add_executable(reference-${page} ${page}.c markdown.c)
    target_compile_options(reference-${page} PRIVATE ${EBB_SOURCE_WARNINGS})
    target_link_libraries(reference-${page} PRIVATE ebb)
    set_target_properties(reference-${page} PROPERTIES RUNTIME_OUTPUT_DIRECTORY
                          ${CMAKE_CURRENT_BINARY_DIR})
    # As the tests do, use the library's machine code if it has any.
    if(-ffat-lto-objects IN_LIST library_options)
        set_target_properties(reference-${page} PROPERTIES INTERPROCEDURAL_OPTIMIZATION_RELEASE OFF)
        target_link_options(reference-${page} PRIVATE -fno-lto)
    endif()
    add_custom_target(write-${page} COMMAND reference-${page} > ${page}.md
                      COMMAND ${CMAKE_COMMAND} -E copy ${page}.md ${PROJECT_SOURCE_DIR}/docs
                      VERBATIM)
    add_dependencies(reference write-${page})
endforeach()

if(NOT BUILD_TESTING)
    set_target_properties(reference-commands PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
