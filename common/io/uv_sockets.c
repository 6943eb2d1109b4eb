/* libuv tells when a socket is ready, and the node then reads or writes it directly. That needs no
 * request object or copy for each write, and lets the node bound the work of a turn. */
#include "base/memory.h"
#include "io/uv_private.h"

#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/uio.h>
#include <unistd.h>

enum { KEEPALIVE_PROBES = 3 };

struct io_socket {
    struct uv_io *uv;
    uv_poll_t *poll; /* NULL while there is no descriptor */
    int descriptor;
    struct io_watcher *watcher;
    unsigned interest;
    unsigned readiness;
    struct list ready_link;
    int error;  /* why connecting or the handshake failed */
    char *path; /* of a Unix listener */
    struct tls_session *tls;
    unsigned handshake_needs; /* the readiness that it waits for; 0 once it is over */

    uv_getaddrinfo_t *lookup;   /* while resolving */
    struct addrinfo *addresses; /* while connecting */
    struct addrinfo *next_to_try;
};

static void on_poll(uv_poll_t *poll, int status, int events);

void uv_sockets_report(struct io_socket *socket, unsigned readiness)
{
    socket->readiness |= readiness;
    list_append(&socket->uv->ready_sockets, &socket->ready_link);
}

bool uv_sockets_next_event(struct uv_io *uv, struct io_event *event)
{
    for (struct list *link; (link = list_pop(&uv->ready_sockets));) {
        struct io_socket *socket = CONTAINER_OF(link, struct io_socket, ready_link);
        *event = (struct io_event){.kind = IO_SOCKET_READY,
                                   .watcher = socket->watcher,
                                   .readiness = socket->readiness & socket->interest};
        socket->readiness = 0;
        if (event->readiness)
            return true;
    }
    return false;
}

static void arm(struct io_socket *socket)
{
    unsigned interest = socket->addresses         ? IO_WRITABLE
                        : socket->handshake_needs ? socket->handshake_needs
                                                  : socket->interest;
    if (socket->poll)
        uv_poll_start(socket->poll,
                      (interest & IO_READABLE ? UV_READABLE : 0) |
                          (interest & IO_WRITABLE ? UV_WRITABLE : 0),
                      on_poll);
}

static void adopt(struct io_socket *socket, int descriptor)
{
    socket->descriptor = descriptor;
    socket->poll = memory_alloc(sizeof *socket->poll);
    int error = uv_poll_init_socket(&socket->uv->loop, socket->poll, descriptor);
    ASSERT(error == 0);
    socket->poll->data = socket;
}

static void free_handle(uv_handle_t *handle)
{
    memory_free(handle);
}

static void drop_descriptor(struct io_socket *socket)
{
    if (!socket->poll)
        return;
    uv_close((uv_handle_t *)socket->poll, free_handle);
    close(socket->descriptor);
    socket->poll = NULL;
    socket->descriptor = -1;
}

static struct io_socket *create(struct io *io)
{
    struct io_socket *socket = memory_zeroed(sizeof *socket);
    socket->uv = uv_io_of(io);
    socket->descriptor = -1;
    return socket;
}

static void set_option(int descriptor, int level, int name, int value)
{
    setsockopt(descriptor, level, name, &value, sizeof value);
}

void uv_sockets_tune(const struct io *io, int descriptor)
{
    set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
    if (io->keepalive_s == 0)
        return;
    set_option(descriptor, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, io->keepalive_s);
    set_option(descriptor, IPPROTO_TCP, TCP_KEEPINTVL, MAX(io->keepalive_s / KEEPALIVE_PROBES, 1));
    set_option(descriptor, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
}

struct io_socket *uv_sockets_adopt(struct io *io, int descriptor, char *path)
{
    struct io_socket *socket = create(io);
    adopt(socket, descriptor);
    socket->path = path;
    return socket;
}

int uv_sockets_descriptor(const struct io_socket *socket)
{
    return socket->descriptor;
}

int uv_sockets_release(struct io_socket *socket)
{
    int descriptor = socket->descriptor;
    uv_close((uv_handle_t *)socket->poll, free_handle);
    memory_free(socket);
    return descriptor;
}

static int open_descriptor(const struct io *io, const struct addrinfo *address)
{
    int descriptor = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -errno;
    uv_sockets_tune(io, descriptor);
    return descriptor;
}

static void shake_hands(struct io_socket *socket)
{
    int result = tls_handshake(socket->tls);
    socket->handshake_needs = (unsigned)MAX(result, 0);
    socket->error = MIN(result, 0);
    arm(socket);
    if (result <= 0)
        uv_sockets_report(socket, IO_READABLE | IO_WRITABLE);
}

static bool configure_tls(struct io *io, const struct tls_settings *settings, struct buffer *error)
{
    struct tls *tls = tls_create(settings, error);
    if (tls) {
        tls_free(uv_io_of(io)->tls);
        uv_io_of(io)->tls = tls;
    }
    return tls != NULL;
}

static void socket_secure(struct io *io, struct io_socket *socket, const char *host)
{
    socket->tls = tls_session_create(uv_io_of(io)->tls, host);
    if (host)
        return;
    tls_session_attach(socket->tls, socket->descriptor);
    socket->handshake_needs = IO_READABLE;
}

static void stop_connecting(struct io_socket *socket)
{
    uv_freeaddrinfo(socket->addresses);
    socket->addresses = socket->next_to_try = NULL;
}

static void try_next_address(struct io_socket *socket)
{
    while (socket->next_to_try) {
        const struct addrinfo *address = socket->next_to_try;
        socket->next_to_try = address->ai_next;
        int descriptor = open_descriptor(&socket->uv->io, address);
        if (descriptor < 0) {
            socket->error = descriptor;
            continue;
        }
        if (connect(descriptor, address->ai_addr, address->ai_addrlen) == 0 ||
            errno == EINPROGRESS) {
            socket->error = 0;
            adopt(socket, descriptor);
            arm(socket);
            return;
        }
        socket->error = -errno;
        close(descriptor);
    }
    stop_connecting(socket);
    uv_sockets_report(socket, IO_READABLE | IO_WRITABLE);
}

static void finish_connecting(struct io_socket *socket)
{
    int error = 0;
    getsockopt(socket->descriptor, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    if (error) {
        socket->error = -error;
        drop_descriptor(socket);
        try_next_address(socket);
        return;
    }
    stop_connecting(socket);
    if (socket->tls) {
        tls_session_attach(socket->tls, socket->descriptor);
        shake_hands(socket);
        return;
    }
    arm(socket);
    uv_sockets_report(socket, IO_WRITABLE);
}

static void on_poll(uv_poll_t *poll, int status, int events)
{
    struct io_socket *socket = poll->data;
    if (socket->addresses) {
        finish_connecting(socket);
    } else if (socket->handshake_needs) {
        shake_hands(socket);
    } else if (status < 0) {
        /* libuv has stopped watching. The next read or write tells the owner what happened. */
        arm(socket);
        uv_sockets_report(socket, IO_READABLE | IO_WRITABLE);
    } else {
        uv_sockets_report(socket, (events & UV_READABLE ? IO_READABLE : 0U) |
                                      (events & UV_WRITABLE ? IO_WRITABLE : 0U));
    }
}

static void on_resolved(uv_getaddrinfo_t *lookup, int status, struct addrinfo *addresses)
{
    struct io_socket *socket = lookup->data;
    memory_free(lookup);
    if (!socket) {
        uv_freeaddrinfo(addresses);
        return;
    }
    socket->lookup = NULL;
    socket->addresses = socket->next_to_try = addresses;
    socket->error = status < 0 ? IO_UNKNOWN_HOST : 0;
    try_next_address(socket);
}

static struct io_socket *socket_connect(struct io *io, const char *host, int port)
{
    struct io_socket *socket = create(io);
    char service[16];
    snprintf(service, sizeof service, "%d", port);
    socket->lookup = memory_zeroed(sizeof *socket->lookup);
    socket->lookup->data = socket;
    int status = uv_getaddrinfo(&socket->uv->loop, socket->lookup, on_resolved, host, service,
                                &(struct addrinfo){.ai_socktype = SOCK_STREAM});
    if (status < 0)
        on_resolved(socket->lookup, status, NULL);
    return socket;
}

static void socket_watch(struct io *io, struct io_socket *socket, struct io_watcher *watcher,
                         unsigned interest)
{
    (void)io;
    socket->watcher = watcher;
    if (interest != socket->interest) {
        socket->interest = interest;
        arm(socket);
    }
}

static int64_t outcome(ssize_t result)
{
    if (result >= 0)
        return result;
    return errno == EINTR ? -EAGAIN : -errno;
}

static bool is_connected(const struct io_socket *socket)
{
    return socket->poll && !socket->addresses && !socket->handshake_needs && !socket->error;
}

static int64_t not_connected(const struct io_socket *socket)
{
    return socket->error ? socket->error : -EAGAIN;
}

/* recv and send skip the file layer that read and write go through. */
static int64_t socket_read(struct io *io, struct io_socket *socket, char *out, size_t size)
{
    (void)io;
    if (UNLIKELY(!is_connected(socket)))
        return not_connected(socket);
    if (socket->tls)
        return tls_read(socket->tls, out, size);
    return outcome(recv(socket->descriptor, out, size, 0));
}

static int64_t socket_write(struct io *io, struct io_socket *socket, const struct bytes *parts,
                            size_t count)
{
    (void)io;
    if (UNLIKELY(!is_connected(socket)))
        return not_connected(socket);
    if (socket->tls)
        return tls_write(socket->tls, parts, count);
    if (count == 1)
        return outcome(send(socket->descriptor, parts[0].data, parts[0].size, MSG_NOSIGNAL));
    struct iovec vectors[IO_WRITE_PARTS];
    ASSERT(count <= IO_WRITE_PARTS);
    for (size_t i = 0; i < count; i++)
        vectors[i] = (struct iovec){(void *)parts[i].data, parts[i].size};
    struct msghdr message = {.msg_iov = vectors, .msg_iovlen = count};
    return outcome(sendmsg(socket->descriptor, &message, MSG_NOSIGNAL));
}

static struct io_address address_of(int descriptor, bool of_peer)
{
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } name = {.v6 = {0}};
    socklen_t size = sizeof name;
    struct io_address address = {"?", 0};
    if ((of_peer ? getpeername(descriptor, &name.any, &size)
                 : getsockname(descriptor, &name.any, &size)) == 0) {
        if (name.any.sa_family == AF_UNIX)
            return (struct io_address){"", 0};
        uv_ip_name(&name.any, address.ip, sizeof address.ip);
        address.port = ntohs(name.any.sa_family == AF_INET6 ? name.v6.sin6_port : name.v4.sin_port);
    }
    return address;
}

static int socket_describe(struct io *io, struct io_socket *socket, struct io_address *local,
                           struct io_address *peer)
{
    (void)io;
    *local = address_of(socket->descriptor, false);
    *peer = address_of(socket->descriptor, true);
    return socket->descriptor;
}

static void socket_close(struct io *io, struct io_socket *socket)
{
    (void)io;
    if (socket->lookup) {
        socket->lookup->data = NULL;
        uv_cancel((uv_req_t *)socket->lookup);
    }
    stop_connecting(socket);
    if (socket->tls)
        tls_session_free(socket->tls);
    if (socket->path)
        unlink(socket->path);
    memory_free(socket->path);
    drop_descriptor(socket);
    list_remove(&socket->ready_link);
    memory_free(socket);
}

void uv_sockets_install(struct io *io)
{
    io->configure_tls = configure_tls;
    io->secure = socket_secure;
    io->connect = socket_connect;
    io->watch = socket_watch;
    io->read = socket_read;
    io->write = socket_write;
    io->describe = socket_describe;
    io->close = socket_close;
}
