pkg_check_modules(CHECK REQUIRED IMPORTED_TARGET check)
pkg_check_modules(HIREDIS REQUIRED IMPORTED_TARGET hiredis)
find_program(PYTHON python3 REQUIRED)

# Optimising across files would compile the libraries again for each test program. Their objects
# therefore also carry ordinary machine code, and the tests link that.
if(CMAKE_INTERPROCEDURAL_OPTIMIZATION_RELEASE AND CMAKE_C_COMPILER_ID STREQUAL GNU)
    target_compile_options(ebb PRIVATE -ffat-lto-objects)
    target_compile_options(ebbctl_parts PRIVATE -ffat-lto-objects)
    add_link_options(-fno-lto)
endif()
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION_RELEASE OFF)

# Each folder with a CMakeLists.txt is one kind of test.
file(GLOB KINDS CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(kind ${KINDS})
    get_filename_component(folder ${kind} DIRECTORY)
    add_subdirectory(${folder})
endforeach()
