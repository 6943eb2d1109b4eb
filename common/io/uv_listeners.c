/* Listening, on TCP and on Unix sockets. */
#include "base/memory.h"
#include "io/uv_private.h"

#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum { SOCKET_TYPE = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC };

/* Returns the descriptor, or an error. */
static int bind_to(const struct io *io, const struct sockaddr *address, socklen_t size)
{
    int descriptor = socket(address->sa_family, SOCKET_TYPE, 0);
    if (descriptor < 0)
        return -errno;
    setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (address->sa_family == AF_INET6)
        setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, &(int){1}, sizeof(int));
    uv_options_mark(io, descriptor);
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

static void on_resolved(struct name_query *query)
{
    (void)query;
}

static int resolve(struct io *io, const char *host, struct io_address found[IO_NAME_ADDRESSES])
{
    struct uv_io *uv = uv_io_of(io);
    struct name_query query = {.answered = on_resolved};
    lookups_ask(&uv->lookups, host, &query);
    while (list_is_linked(&query.link) && !uv->stop_requested)
        uv_run(&uv->loop, UV_RUN_ONCE);
    if (list_is_linked(&query.link)) {
        list_remove(&query.link);
        return -EINTR;
    }
    int count = 0;
    for (const union endpoint *each = query.endpoints; each < query.endpoints + query.count; each++)
        count += getnameinfo(&each->any, endpoint_size(each), found[count].ip, IO_ADDRESS_BYTES,
                             NULL, 0, NI_NUMERICHOST) == 0;
    return count > 0 ? count : IO_UNKNOWN_HOST;
}

static int listen_at_port(struct io *io, const char *ip, int port, struct io_socket **listener)
{
    union endpoint endpoint;
    if (!endpoint_parse(ip, port, &endpoint))
        return IO_UNKNOWN_HOST;
    return start_listening(io, bind_to(io, &endpoint.any, endpoint_size(&endpoint)), NULL, 0,
                           listener);
}

/* Removes the file only if it is a socket that nobody listens on, so never another server's socket
 * or some other file. */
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
    return start_listening(io, bind_to(io, (const struct sockaddr *)&address, sizeof address), path,
                           mode, listener);
}

static int accept_descriptor(const struct io_socket *listener)
{
    int descriptor =
        accept4(uv_sockets_descriptor(listener), NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    return descriptor < 0 ? -errno : descriptor;
}

/* Returns 0 if a connection was waiting, and has been told that there is no room for it. */
static int turn_away(struct uv_io *uv, const struct io_socket *listener)
{
    static const char refusal[] = "-ERR max number of clients reached\r\n";
    uv_spare_lend(uv);
    int descriptor = accept_descriptor(listener);
    if (descriptor >= 0) {
        send(descriptor, refusal, sizeof refusal - 1, MSG_NOSIGNAL);
        close(descriptor);
    }
    uv_spare_restore(uv);
    return MIN(descriptor, 0);
}

static bool leaves_connection_waiting(int error)
{
    return error == -EMFILE || error == -ENFILE || error == -ENOBUFS || error == -ENOMEM;
}

/* When descriptors run out, a connection left waiting would wake the event loop without end. So it
 * is accepted and closed, and if even that fails the listener pauses. The node is told once for
 * each such period. */
static int accept_one(struct io *io, struct io_socket *listener, struct io_socket **socket)
{
    struct uv_io *uv = uv_io_of(io);
    uv_spare_restore(uv);
    int result = accept_descriptor(listener);
    int refusal = leaves_connection_waiting(result) ? turn_away(uv, listener) : 0;
    bool is_known = uv->cannot_accept;
    uv->cannot_accept = leaves_connection_waiting(refusal);
    if (uv->cannot_accept) {
        uv_sockets_rest(listener);
        return is_known ? -EAGAIN : result;
    }
    if (result < 0)
        return refusal ? refusal : result;
    uv_options_tune(io, result);
    *socket = uv_sockets_adopt(io, result, NULL);
    return 0;
}

void uv_listeners_install(struct io *io)
{
    io->resolve = resolve;
    io->listen = listen_at_port;
    io->listen_at_path = listen_at_path;
    io->accept = accept_one;
}
