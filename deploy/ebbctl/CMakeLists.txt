# core/ is what the subcommands share; each other folder is one subcommand.
pkg_check_modules(EBBCTL_DEPENDENCIES REQUIRED IMPORTED_TARGET hiredis jansson)
file(GLOB_RECURSE EBBCTL_SOURCES CONFIGURE_DEPENDS *.c)
list(REMOVE_ITEM EBBCTL_SOURCES ${CMAKE_CURRENT_SOURCE_DIR}/main.c)
add_library(ebbctl_parts STATIC ${EBBCTL_SOURCES})
target_include_directories(ebbctl_parts PUBLIC .)
target_compile_options(ebbctl_parts PRIVATE ${EBB_SOURCE_WARNINGS})
target_link_libraries(ebbctl_parts PUBLIC ebb PkgConfig::EBBCTL_DEPENDENCIES)

add_executable(ebbctl main.c)
target_compile_options(ebbctl PRIVATE ${EBB_SOURCE_WARNINGS})
target_link_libraries(ebbctl PRIVATE ebbctl_parts)
