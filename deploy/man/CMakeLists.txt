# Each NAME.SECTION.in is the template of a man page.
file(GLOB templates CONFIGURE_DEPENDS *.in)

foreach(template ${templates})
    get_filename_component(page ${template} NAME_WLE)
    string(REGEX MATCH "[0-9]$" section ${page})
    set(output ${CMAKE_CURRENT_BINARY_DIR}/${page}.gz)
    add_custom_command(OUTPUT ${output}
                       COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/generate ${template} ${output}
                               ${EBB_VERSION} $<TARGET_FILE:ebbctl> $<TARGET_FILE:reference-settings>
                       DEPENDS generate ${template} ebbctl reference-settings VERBATIM)
    install(FILES ${output} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
    list(APPEND pages ${output})
endforeach()

add_custom_target(man ALL DEPENDS ${pages})
