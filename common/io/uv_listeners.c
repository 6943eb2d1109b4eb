/* Listening, on TCP and on Unix sockets. */
#include "base/memory.h"
#include "io/uv_private.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum { SOCKET_TYPE = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC };

/* Returns the descriptor, or an error. */
static int bind_to(const struct sockaddr *address, socklen_t size)
{
    int descriptor = socket(address->sa_family, SOCKET_TYPE, 0);
    if (descriptor < 0)
        return -errno;
    setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (address->sa_family == AF_INET6)
        setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, &(int){1}, sizeof(int));
    if (bind(descriptor, address, size) == 0)
        return descriptor;
    int error = -errno;
    close(descriptor);
    return error;
}

/* `path` is NULL for TCP. The mode is set before anyone can connect. */
static int start_listening(struct io *io, int descriptor, const char *path, unsigned mode,
                           struct io_socket **listener)
{
    if (descriptor < 0)
        return descriptor;
    *listener = uv_sockets_adopt(io, descriptor, path ? memory_copy_text(bytes_from(path)) : NULL);
    if ((!path || !mode || chmod(path, mode) == 0) && listen(descriptor, io->listen_backlog) == 0)
        return 0;
    int error = -errno;
    io->close(io, *listener);
    return error;
}

static int listen_at_port(struct io *io, const char *host, int port, struct io_socket **listener)
{
    char service[16];
    snprintf(service, sizeof service, "%d", port);
    struct addrinfo *address;
    if (getaddrinfo(host, service, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &address) != 0)
        return IO_UNKNOWN_HOST;
    int descriptor = bind_to(address->ai_addr, address->ai_addrlen);
    freeaddrinfo(address);
    return start_listening(io, descriptor, NULL, 0, listener);
}

/* Only a socket that nobody listens on: not another server's, and not some other file. */
static void remove_if_stale(const struct sockaddr_un *address)
{
    struct stat status;
    if (lstat(address->sun_path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return;
    int descriptor = socket(AF_UNIX, SOCKET_TYPE, 0);
    if (descriptor < 0)
        return;
    if (connect(descriptor, (const struct sockaddr *)address, sizeof *address) != 0 &&
        errno == ECONNREFUSED)
        unlink(address->sun_path);
    close(descriptor);
}

static int listen_at_path(struct io *io, const char *path, unsigned mode,
                          struct io_socket **listener)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path)
        return -ENAMETOOLONG;
    bytes_put(address.sun_path, bytes_from(path));
    remove_if_stale(&address);
    return start_listening(io, bind_to((const struct sockaddr *)&address, sizeof address), path,
                           mode, listener);
}

/* A connection left waiting would wake the loop without end. Returns whether there was one. */
static bool turn_away(struct uv_io *uv, int listener)
{
    static const char refusal[] = "-ERR max number of clients reached\r\n";
    close(uv->spare_descriptor);
    int descriptor = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (descriptor >= 0) {
        send(descriptor, refusal, sizeof refusal - 1, MSG_NOSIGNAL);
        close(descriptor);
    }
    uv->spare_descriptor = open("/dev/null", O_RDONLY | O_CLOEXEC);
    return descriptor >= 0;
}

static int accept_one(struct io *io, struct io_socket *listener, struct io_socket **socket)
{
    int descriptor =
        accept4(uv_sockets_descriptor(listener), NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (descriptor >= 0) {
        uv_sockets_tune(io, descriptor);
        *socket = uv_sockets_adopt(io, descriptor, NULL);
        return 0;
    }
    int error = errno;
    if ((error == EMFILE || error == ENFILE) &&
        !turn_away(uv_io_of(io), uv_sockets_descriptor(listener)))
        return -EAGAIN;
    return -error;
}

void uv_listeners_install(struct io *io)
{
    io->listen = listen_at_port;
    io->listen_at_path = listen_at_path;
    io->accept = accept_one;
}
