# The Debian package: all that is installed, and the component "debian", which only it has.
set(debian_only COMPONENT debian EXCLUDE_FROM_ALL)
set(here ${CMAKE_CURRENT_SOURCE_DIR})
set(made ${CMAKE_CURRENT_BINARY_DIR})

# The address is at a reserved domain: the project has none of its own.
set(CPACK_PACKAGE_CONTACT "The ebb project <ebb@ebb.example>")

# For each role a unit, and a template for further nodes on the same machine.
foreach(role master replica)
    set(node ${role})
    configure_file(ebb.service.in ebb-${role}.service @ONLY)
    set(node ${role}-%i)
    configure_file(ebb.service.in ebb-${role}@.service @ONLY)
    install(FILES ${made}/ebb-${role}.service ${made}/ebb-${role}@.service
            DESTINATION /lib/systemd/system ${debian_only})
    install(FILES ../${role}.conf DESTINATION /etc/ebb ${debian_only})
endforeach()
install(FILES ../monitoring/logrotate.conf RENAME ebb DESTINATION /etc/logrotate.d ${debian_only})

string(TIMESTAMP date "%a, %d %b %Y %H:%M:%S +0000" UTC)
configure_file(changelog.in changelog @ONLY)
execute_process(COMMAND gzip -9nf ${made}/changelog)
install(FILES copyright ${made}/changelog.gz TYPE DOC ${debian_only})

set(CPACK_GENERATOR DEB)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_INSTALL_CMAKE_PROJECTS ${PROJECT_BINARY_DIR} ebb ebb / ${PROJECT_BINARY_DIR} ebb debian /)
set(CPACK_PRE_BUILD_SCRIPTS ${here}/before_packing.cmake)
set(CPACK_PACKAGE_VERSION ${EBB_VERSION})
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Redis-compatible master and replica for data that expires")
set(CPACK_PACKAGE_DESCRIPTION
    "ebb speaks Redis 7.0's protocol, replication stream and file formats. Keys are
deleted within milliseconds of their deadline, no read on any node shows one
after it, and nothing forks.

Installing it starts no service, and removing or purging it keeps the data.")
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS adduser)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS redis-tools)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS logrotate)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${here}/conffiles ${here}/postinst ${here}/prerm
    ${here}/postrm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
