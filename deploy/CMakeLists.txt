# What `cmake --install` puts where. Every path is relative to the prefix.
include(GNUInstallDirs)

set(version_header ${PROJECT_SOURCE_DIR}/common/base/version.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${version_header})
file(STRINGS ${version_header} version_line REGEX "define EBB_VERSION")
string(REGEX MATCH "[0-9][^\"]*" EBB_VERSION ${version_line})

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME ebb)
set(samples ${CMAKE_INSTALL_DATADIR}/ebb)

foreach(program ebb-master ebb-replica ebbctl)
    # With -fno-plt every symbol is bound at start anyway, so their table can be read-only.
    target_link_options(${program} PRIVATE LINKER:-z,relro,-z,now)
    install(TARGETS ${program})
endforeach()
install(FILES master.conf replica.conf sentinel.conf DESTINATION ${samples})
install(DIRECTORY scenarios monitoring proxies docker DESTINATION ${samples})
install(FILES ../README.md TYPE DOC)
install(DIRECTORY ../docs TYPE DOC)

# The manual's links to deploy/ lead to the installed samples.
file(RELATIVE_PATH samples_from_docs ${CMAKE_INSTALL_FULL_DOCDIR} ${CMAKE_INSTALL_FULL_DATADIR}/ebb)
file(CREATE_LINK ${samples_from_docs} ${CMAKE_CURRENT_BINARY_DIR}/deploy SYMBOLIC)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/deploy TYPE DOC)

add_subdirectory(reference)
add_subdirectory(man)
add_subdirectory(package)
