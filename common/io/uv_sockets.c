/* libuv tells when a socket is ready, and the node then reads or writes it directly. That needs no
 * request object or copy for each write, and lets the node bound the work of a turn. */
#include "base/memory.h"
#include "io/uv_private.h"

#include <sys/uio.h>
#include <unistd.h>

enum { REST_MS = 50 };

/* A connection on its way: the host is looked up, and then its addresses are tried in turn. */
struct dial {
    struct name_query query;
    struct io_socket *socket;
    size_t tried_count;
};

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
    struct dial *dial;        /* until it has connected, or failed to */
    struct list rest_link;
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
    unsigned interest = socket->dial              ? IO_WRITABLE
                        : socket->handshake_needs ? socket->handshake_needs
                                                  : socket->interest;
    if (socket->poll)
        uv_poll_start(socket->poll,
                      (interest & IO_READABLE ? UV_READABLE : 0) |
                          (interest & IO_WRITABLE ? UV_WRITABLE : 0),
                      on_poll);
}

static void on_rested(uv_timer_t *timer)
{
    struct uv_io *uv = timer->loop->data;
    for (struct list *link; (link = list_pop(&uv->resting_sockets));)
        arm(CONTAINER_OF(link, struct io_socket, rest_link));
}

void uv_sockets_rest(struct io_socket *socket)
{
    uv_poll_stop(socket->poll);
    list_append(&socket->uv->resting_sockets, &socket->rest_link);
    uv_timer_start(&socket->uv->rest_timer, on_rested, REST_MS, 0);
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

/* Returns a descriptor that is connecting, or an error. */
static int start_connecting(const struct io *io, const union endpoint *peer)
{
    int descriptor = socket(peer->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -errno;
    uv_options_tune(io, descriptor);
    union endpoint source;
    if (uv_options_source(io, &source) && source.any.sa_family == peer->any.sa_family)
        uv_options_bind_source(descriptor, &source);
    if (connect(descriptor, &peer->any, endpoint_size(peer)) == 0 || errno == EINPROGRESS)
        return descriptor;
    int error = -errno;
    close(descriptor);
    return error;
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
    if (socket->dial)
        list_remove(&socket->dial->query.link);
    memory_free(socket->dial);
    socket->dial = NULL;
}

static void try_next_address(struct io_socket *socket)
{
    struct dial *dial = socket->dial;
    while (dial->tried_count < dial->query.count) {
        int result = start_connecting(&socket->uv->io, &dial->query.endpoints[dial->tried_count++]);
        if (result >= 0) {
            socket->error = 0;
            adopt(socket, result);
            arm(socket);
            return;
        }
        /* Prefer another address's error to "IPv6 is not supported", which tells the operator
         * less. */
        if (result != -EAFNOSUPPORT || !socket->error)
            socket->error = result;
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
    if (socket->dial) {
        finish_connecting(socket);
    } else if (socket->handshake_needs) {
        shake_hands(socket);
    } else if (status < 0) {
        /* libuv stops watching after an error. The next read or write reports what happened. */
        arm(socket);
        uv_sockets_report(socket, IO_READABLE | IO_WRITABLE);
    } else {
        uv_sockets_report(socket, (events & UV_READABLE ? IO_READABLE : 0U) |
                                      (events & UV_WRITABLE ? IO_WRITABLE : 0U));
    }
}

/* Moves the addresses that the source address can reach to the front. */
static void prefer_family(struct name_query *query, sa_family_t family)
{
    for (size_t i = 0, front = 0; i < query->count; i++) {
        union endpoint endpoint = query->endpoints[i];
        if (endpoint.any.sa_family != family)
            continue;
        query->endpoints[i] = query->endpoints[front];
        query->endpoints[front++] = endpoint;
    }
}

static void on_resolved(struct name_query *query)
{
    struct io_socket *socket = CONTAINER_OF(query, struct dial, query)->socket;
    union endpoint source;
    if (uv_options_source(&socket->uv->io, &source))
        prefer_family(query, source.any.sa_family);
    socket->error = query->count > 0 ? 0 : IO_UNKNOWN_HOST;
    try_next_address(socket);
}

static struct io_socket *socket_connect(struct io *io, const char *host, int port)
{
    struct io_socket *socket = create(io);
    socket->dial = memory_alloc(sizeof *socket->dial);
    *socket->dial = (struct dial){{.port = port, .answered = on_resolved}, socket};
    lookups_ask(&socket->uv->lookups, host, &socket->dial->query);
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
    return socket->poll && !socket->dial && !socket->handshake_needs && !socket->error;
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
    union endpoint name = {.v6 = {0}};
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
    stop_connecting(socket);
    if (socket->tls)
        tls_session_free(socket->tls);
    if (socket->path)
        unlink(socket->path);
    memory_free(socket->path);
    drop_descriptor(socket);
    list_remove(&socket->ready_link);
    list_remove(&socket->rest_link);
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
