cmake_minimum_required(VERSION 3.18)
project(ebb C)

option(EBB_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(EBB_SANITIZE_THREADS "Build with ThreadSanitizer" OFF)
option(EBB_LTO "Optimise across files in Release builds" ON)
option(BUILD_TESTING "Build the tests, which need Check, hiredis and Python" ON)
set(EBB_ALLOCATOR jemalloc CACHE STRING "jemalloc, mimalloc or libc")
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

# A build folder of any name stays out of git.
if(NOT PROJECT_BINARY_DIR STREQUAL PROJECT_SOURCE_DIR)
    file(WRITE ${PROJECT_BINARY_DIR}/.gitignore "*\n")
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_FLAGS_RELEASE "-O2 -g")
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_compile_definitions(_GNU_SOURCE)
add_compile_options(-Wall -Wextra -fno-plt)
# Tables leave their optional last fields out.
add_compile_options(-Wno-missing-field-initializers)
set(EBB_SOURCE_WARNINGS -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla)

# tests/run sets this. It lasts only until CMake next runs in the folder, since users build in build/
# too, and a warning that is new in their compiler must not stop them.
if(EBB_WERROR)
    add_compile_options(-Werror)
endif()
unset(EBB_WERROR CACHE)

if(EBB_SANITIZE)
    set(EBB_ALLOCATOR libc)
    add_compile_options(-O1 -fsanitize=address,undefined -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=address,undefined)
    # gcc defines this by itself, and clang does not.
    add_compile_definitions(__SANITIZE_ADDRESS__=1)
elseif(EBB_SANITIZE_THREADS)
    set(EBB_ALLOCATOR libc)
    add_compile_options(-O0 -g1 -fsanitize=thread)
    add_link_options(-fsanitize=thread)
elseif(EBB_LTO)
    set(CMAKE_INTERPROCEDURAL_OPTIMIZATION_RELEASE ON)
endif()

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(DEPENDENCIES REQUIRED IMPORTED_TARGET libuv libxxhash liblzf libisal openssl libsystemd
                  libmicrohttpd lua5.1 lua5.1-cjson lua5.1-bitop)

# Everything but the two main.c: both executables link both roles.
file(GLOB_RECURSE EBB_SOURCES CONFIGURE_DEPENDS common/*.c master/*.c replica/*.c)
list(FILTER EBB_SOURCES EXCLUDE REGEX "/main\\.c$")
add_library(ebb STATIC ${EBB_SOURCES})
target_include_directories(ebb PUBLIC common ${PROJECT_SOURCE_DIR})
target_compile_options(ebb PRIVATE ${EBB_SOURCE_WARNINGS})
target_link_libraries(ebb PUBLIC PkgConfig::DEPENDENCIES Threads::Threads m)

string(TOUPPER ${EBB_ALLOCATOR} ALLOCATOR_MACRO)
set_source_files_properties(common/base/allocator.c PROPERTIES COMPILE_DEFINITIONS
                            "EBB_${ALLOCATOR_MACRO};EBB_ALLOCATOR_NAME=\"${EBB_ALLOCATOR}\"")
if(NOT EBB_ALLOCATOR STREQUAL libc)
    find_library(ALLOCATOR_${EBB_ALLOCATOR} ${EBB_ALLOCATOR} REQUIRED)
    target_link_libraries(ebb PUBLIC ${ALLOCATOR_${EBB_ALLOCATOR}})
endif()

foreach(role master replica)
    add_executable(ebb-${role} ${role}/main.c)
    target_compile_options(ebb-${role} PRIVATE ${EBB_SOURCE_WARNINGS})
    target_link_libraries(ebb-${role} PRIVATE ebb)
endforeach()

add_subdirectory(deploy/ebbctl)

# Outside the tests, since the benchmark needs none of their packages.
add_subdirectory(tests/bench/load)

if(BUILD_TESTING)
    enable_testing()
    add_subdirectory(tests)
endif()

# Installing, the man pages, the generated references and the Debian package.
if(NOT EBB_SANITIZE AND NOT EBB_SANITIZE_THREADS)
    add_subdirectory(deploy)
endif()
