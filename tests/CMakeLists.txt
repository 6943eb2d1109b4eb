pkg_check_modules(CHECK REQUIRED IMPORTED_TARGET check)
pkg_check_modules(HIREDIS REQUIRED IMPORTED_TARGET hiredis)

# Tests link many executables, which is slow across files.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION_RELEASE OFF)

# Each folder with a CMakeLists.txt is one kind of test.
file(GLOB KINDS CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(kind ${KINDS})
    get_filename_component(folder ${kind} DIRECTORY)
    add_subdirectory(${folder})
endforeach()
