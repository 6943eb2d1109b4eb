# shellcheck shell=bash
# What the project's scripts share. Each sets `root` and `program` before it reads this file.
: "${root:?}" "${program:?}"

# The compiler and libraries, and redis-tools for redis-cli. Never redis-server:
# that package starts a system service on the port that ebb wants. gcc needs make to optimise
# across files on all cores.
readonly BUILD_PACKAGES=(gcc libc6-dev make ninja-build cmake pkg-config libuv1-dev libjemalloc-dev
    libxxhash-dev liblzf-dev libisal-dev libssl-dev liblua5.1-0-dev lua-cjson-dev
    lua-bitop-dev libsystemd-dev libmicrohttpd-dev libhiredis-dev libjansson-dev redis-tools)

say() {
    printf '%s: %s\n' "$program" "$*" >&2
}

fail() {
    say "$*"
    exit 1
}

fail_usage() {
    say "$*; see $program --help"
    exit 2
}

is_installed() {
    [[ $(dpkg-query --show --showformat '${db:Status-Status}\n' "$1" 2>/dev/null) =~ \
        (^|$'\n')installed ]]
}

# Whether an installed package stands in for this one, as one that Debian has renamed does.
is_provided() {
    [[ $(dpkg-query --show --showformat '${db:Status-Status}: ${Provides},\n' 2>/dev/null) =~ \
        (^|$'\n')installed:([^$'\n']*,)?" $1"[\ ,] ]]
}

# install_packages [PACKAGE ...]: installs those of them, and of BUILD_PACKAGES, that are missing.
install_packages() {
    local package wanted=("${BUILD_PACKAGES[@]}" "$@") missing=() apt=()
    if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
        say "this system has no apt, so nothing is installed. If a step fails, install your"
        say "system's equivalents of these Debian packages: ${wanted[*]}"
        return
    fi
    for package in "${wanted[@]}"; do
        is_installed "$package" || is_provided "$package" || missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0

    if ((EUID == 0)); then
        say "installing ${missing[*]}"
    elif command -v sudo >/dev/null; then
        say "installing ${missing[*]} through sudo, which may ask for your password"
        apt=(sudo)
    else
        fail "packages are missing and there is no sudo. Run this as root, then try again:" \
            $'\n'"  apt-get update && apt-get install --no-install-recommends ${missing[*]}"
    fi
    apt+=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
    # A new system has no package lists, and old lists name versions that the mirrors have dropped.
    "${apt[@]}" update </dev/null || say "apt-get update failed; trying the lists already here"
    "${apt[@]}" install --yes --no-install-recommends "${missing[@]}" </dev/null ||
        fail "could not install ${missing[*]}; the reason is above"
}

# Whether CMake has finished setting up a build folder for this source tree, where it is now.
is_configured() {
    [[ -e $1/build.ninja || -e $1/Makefile ]] &&
        grep -qsFx "CMAKE_HOME_DIRECTORY:INTERNAL=$root" "$1/CMakeCache.txt"
}

# configure FOLDER [CMAKE-OPTION ...]: sets up a build folder, and is quiet unless that fails.
configure() {
    local folder=$1 output first_time=()
    shift
    if ! is_configured "$folder"; then
        rm -rf "$folder/CMakeCache.txt" "$folder/CMakeFiles"
        first_time=(-DBUILD_TESTING=OFF)
        if command -v ninja >/dev/null; then
            first_time+=(-G Ninja)
        fi
    fi
    if ! output=$(cmake -S "$root" -B "$folder" "${first_time[@]}" "$@" 2>&1); then
        printf '%s\n' "$output" >&2
        return 1
    fi
}
