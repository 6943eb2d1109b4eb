/* libuv tells when a socket is ready, and the node then reads or writes it directly. That needs no
 * request object or copy for each write, and lets the node bound the work of a turn. */
#include "base/memory.h"
#include "io/uv_private.h"

#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/uio.h>
#include <unistd.h>

enum { LISTEN_BACKLOG = 4096, KEEPALIVE_S = 300 };

struct io_socket {
    struct uv_io *uv;
    uv_poll_t *poll; /* NULL while there is no descriptor */
    int descriptor;
    struct io_watcher *watcher;
    unsigned interest;
    unsigned readiness;
    struct list ready_link;
    int error; /* why connecting failed */

    uv_getaddrinfo_t *lookup;   /* while resolving */
    struct addrinfo *addresses; /* while connecting */
    struct addrinfo *next_to_try;
};

static void on_poll(uv_poll_t *poll, int status, int events);

static void report(struct io_socket *socket, unsigned readiness)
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
    unsigned interest = socket->addresses ? IO_WRITABLE : socket->interest;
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

/* Accepted sockets inherit these from their listener. */
static int open_descriptor(const struct addrinfo *address)
{
    int descriptor = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -errno;
    set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(descriptor, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_S);
    return descriptor;
}

static int listen_at(const struct addrinfo *address)
{
    int descriptor = open_descriptor(address);
    if (descriptor < 0)
        return descriptor;
    set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
    if (address->ai_family == AF_INET6)
        set_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 1);
    if (bind(descriptor, address->ai_addr, address->ai_addrlen) == 0 &&
        listen(descriptor, LISTEN_BACKLOG) == 0)
        return descriptor;
    int error = -errno;
    close(descriptor);
    return error;
}

static int socket_listen(struct io *io, const char *host, int port, struct io_socket **listener)
{
    char service[16];
    snprintf(service, sizeof service, "%d", port);
    struct addrinfo *address;
    if (getaddrinfo(host, service, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &address) != 0)
        return IO_UNKNOWN_HOST;
    int descriptor = listen_at(address);
    freeaddrinfo(address);
    if (descriptor < 0)
        return descriptor;
    adopt(*listener = create(io), descriptor);
    return 0;
}

/* A connection left waiting would wake the loop without end. */
static void turn_away(struct uv_io *uv, const struct io_socket *listener)
{
    close(uv->spare_descriptor);
    int descriptor = accept4(listener->descriptor, NULL, NULL, SOCK_CLOEXEC);
    if (descriptor >= 0)
        close(descriptor);
    uv->spare_descriptor = open("/dev/null", O_RDONLY | O_CLOEXEC);
}

static int socket_accept(struct io *io, struct io_socket *listener, struct io_socket **socket)
{
    int descriptor = accept4(listener->descriptor, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (descriptor >= 0) {
        adopt(*socket = create(io), descriptor);
        return 0;
    }
    int error = errno;
    if (error == EMFILE || error == ENFILE)
        turn_away(uv_io_of(io), listener);
    return -error;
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
        int descriptor = open_descriptor(address);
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
    report(socket, IO_READABLE | IO_WRITABLE);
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
    arm(socket);
    report(socket, IO_WRITABLE);
}

static void on_poll(uv_poll_t *poll, int status, int events)
{
    struct io_socket *socket = poll->data;
    if (socket->addresses) {
        finish_connecting(socket);
    } else if (status < 0) {
        /* libuv has stopped watching. The next read or write tells the owner what happened. */
        arm(socket);
        report(socket, IO_READABLE | IO_WRITABLE);
    } else {
        report(socket, (events & UV_READABLE ? IO_READABLE : 0U) |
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

static int64_t not_connected(const struct io_socket *socket)
{
    return socket->error ? socket->error : -EAGAIN;
}

/* recv and send skip the file layer that read and write go through. */
static int64_t socket_read(struct io *io, struct io_socket *socket, char *out, size_t size)
{
    (void)io;
    if (UNLIKELY(!socket->poll || socket->addresses))
        return not_connected(socket);
    return outcome(recv(socket->descriptor, out, size, 0));
}

static int64_t socket_write(struct io *io, struct io_socket *socket, const struct bytes *parts,
                            size_t count)
{
    (void)io;
    if (UNLIKELY(!socket->poll || socket->addresses))
        return not_connected(socket);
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
    drop_descriptor(socket);
    list_remove(&socket->ready_link);
    memory_free(socket);
}

void uv_sockets_install(struct io *io)
{
    io->listen = socket_listen;
    io->accept = socket_accept;
    io->connect = socket_connect;
    io->watch = socket_watch;
    io->read = socket_read;
    io->write = socket_write;
    io->describe = socket_describe;
    io->close = socket_close;
}
