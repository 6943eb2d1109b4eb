/* A library for LD_PRELOAD that makes this machine act as another. OTHER_MACHINE holds its traits:
 *
 *     nfs             flock is a lock on a range of bytes, as in Linux's NFS client
 *     no-locks        flock fails, as on NFS without a lock manager
 *     foreign-locks   lock files cannot be opened for writing
 *     no-ipv6         the kernel has no IPv6
 *     ipv6-off        it has, but no interface has an IPv6 address
 *     thief           while the file "steal" exists, every free descriptor is taken before accept
 *     hung-disk       writes to a snapshot never return
 *     unprivileged    sockets cannot be marked, and the OOM score cannot be set
 *
 * It also stands in for the name server, so no look-up leaves the process. Names that start with
 * "hang" get no answer. "both.test" has ::1, 127.0.0.1 and 127.0.0.2, and "localhost" the first
 * two. What the tests count is noted on standard error. */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The C library's headers give the parameters reserved names. */
/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */

static bool has(const char *trait)
{
    const char *traits = getenv("OTHER_MACHINE");
    return traits && strstr(traits, trait);
}

static int fail(int error)
{
    errno = error;
    return -1;
}

int getaddrinfo(const char *host, const char *service, const struct addrinfo *wanted,
                struct addrinfo **found)
{
    __typeof__(&getaddrinfo) real = dlsym(RTLD_NEXT, "getaddrinfo");
    struct addrinfo numeric = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM};
    if (wanted && wanted->ai_flags & AI_NUMERICHOST)
        return real(host, service, &numeric, found);
    dprintf(STDERR_FILENO, "[look-up of %s]\n", host);
    while (strncmp(host, "hang", 4) == 0)
        pause();
    static const char *const addresses[] = {"::1", "127.0.0.1", "127.0.0.2"};
    size_t count = strcmp(host, "both.test") == 0 ? 3 : strcmp(host, "localhost") == 0 ? 2 : 0;
    for (size_t i = 0; i < count; i++, found = &(*found)->ai_next) {
        if (real(addresses[i], service, &numeric, found) != 0)
            abort();
    }
    return count > 0 ? 0 : EAI_NONAME;
}

int flock(int file, int how)
{
    if (has("no-locks"))
        return fail(ENOLCK);
    if (!has("nfs"))
        return (int)syscall(SYS_flock, file, how);
    int type = how & LOCK_EX ? F_WRLCK : how & LOCK_SH ? F_RDLCK : F_UNLCK;
    struct flock range = {.l_type = (short)type};
    return fcntl(file, how & LOCK_NB ? F_OFD_SETLK : F_OFD_SETLKW, &range);
}

int open(const char *path, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    mode_t mode = flags & O_CREAT ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    bool is_guarded = (has("foreign-locks") && strstr(path, ".lock")) ||
                      (has("unprivileged") && strstr(path, "oom_score_adj"));
    if (is_guarded && (flags & O_ACCMODE) != O_RDONLY)
        return fail(EACCES);
    return (int)syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}

ssize_t write(int file, const void *data, size_t size)
{
    if (has("hung-disk") && size >= 5 && memcmp(data, "REDIS", 5) == 0) {
        dprintf(STDERR_FILENO, "[hung write]\n");
        for (;;)
            pause();
    }
    return syscall(SYS_write, file, data, size);
}

int socket(int family, int type, int protocol)
{
    if (family == AF_INET6 && has("no-ipv6"))
        return fail(EAFNOSUPPORT);
    return (int)syscall(SYS_socket, family, type, protocol);
}

int bind(int descriptor, __CONST_SOCKADDR_ARG address, socklen_t size)
{
    if (address.__sockaddr__->sa_family == AF_INET6 && has("ipv6-off"))
        return fail(EADDRNOTAVAIL);
    return (int)syscall(SYS_bind, descriptor, address.__sockaddr__, size);
}

/* Marks are only noted, since a real one needs privileges and could change a packet's route. */
int setsockopt(int descriptor, int level, int name, const void *value, socklen_t size)
{
    if (level != SOL_SOCKET || name != SO_MARK)
        return (int)syscall(SYS_setsockopt, descriptor, level, name, value, size);
    if (has("unprivileged"))
        return fail(EPERM);
    dprintf(STDERR_FILENO, "[mark %u]\n", *(const unsigned *)value);
    return 0;
}

/* Does what another thread could do between a close and an accept. */
static void steal_or_give_back(int listener)
{
    static int stolen[256];
    static size_t count;
    if (access("steal", F_OK) != 0) {
        while (count > 0)
            close(stolen[--count]);
        return;
    }
    dprintf(STDERR_FILENO, "[theft]\n");
    while (count < sizeof stolen / sizeof *stolen && (stolen[count] = dup(listener)) >= 0)
        count++;
}

int accept4(int listener, __SOCKADDR_ARG address, socklen_t *size, int flags)
{
    if (has("thief"))
        steal_or_give_back(listener);
    return (int)syscall(SYS_accept4, listener, address.__sockaddr__, size, flags);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
