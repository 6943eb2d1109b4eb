/* Each socket holds what was sent to it, from the write until the read. Nothing moves by itself:
 * whoever looks at a socket first settles what has arrived by now. */
#include "sockets.h"

#include "sim.h"

#include <errno.h>

enum { FIRST_LOCAL_PORT = 30000 };

static int64_t arrival_us(const struct host *from, const struct host *to)
{
    struct sim *sim = from->sim;
    return sim->now_us + network_route(from, to)->delay_us +
           sim_between(sim, 1, sim->pace.network_delay_us);
}

struct segment {
    size_t size;
    int64_t arrives_at_us;
};

static struct io_socket *open_socket(struct host *host, enum socket_state state)
{
    struct io_socket *socket = heap_own_zeroed(sizeof *socket);
    socket->host = socket->remote = host;
    socket->state = state;
    socket->number = ++host->socket_count;
    socket->port = FIRST_LOCAL_PORT + socket->number;
    socket->ends_at_us = SIM_NEVER;
    list_append(&host->sockets, &socket->link);
    return socket;
}

void socket_send_end(struct io_socket *to, int error)
{
    if (to->ends_at_us == SIM_NEVER)
        to->ends_at_us = arrival_us(to->remote, to->host);
    to->error = to->error ? to->error : error;
}

static void fail_to_connect(struct io_socket *socket, int error)
{
    socket->state = CONNECTED;
    socket->has_ended = true;
    socket->ends_at_us = 0;
    socket->error = error;
}

static struct io_socket *find_listener(struct host *host, int port)
{
    LIST_EACH (link, &host->sockets) {
        if (socket_at(link)->state == LISTENING && socket_at(link)->port == port)
            return socket_at(link);
    }
    return NULL;
}

static void finish_connecting(struct io_socket *socket)
{
    struct io_socket *listener = find_listener(socket->remote, socket->remote_port);
    if (!listener || network_route(socket->host, socket->remote)->is_refused) {
        fail_to_connect(socket, -ECONNREFUSED);
        return;
    }
    struct io_socket *accepted = open_socket(socket->remote, CONNECTED);
    accepted->remote = socket->host;
    accepted->port = listener->port;
    accepted->remote_port = socket->port;
    accepted->peer = socket;
    list_append(&listener->unaccepted, &accepted->unaccepted);
    socket->peer = accepted;
    socket->state = CONNECTED;
}

static struct segment first_segment(const struct io_socket *socket)
{
    struct segment segment;
    memcpy(&segment, fifo_bytes(&socket->segments).data, sizeof segment);
    return segment;
}

static int64_t next_arrival_us(const struct io_socket *socket)
{
    if (socket->state == LISTENING || socket->state == HUNG_UP || socket->has_ended ||
        network_route(socket->remote, socket->host)->is_frozen)
        return SIM_NEVER;
    if (socket->state == CONNECTING)
        return socket->remote->is_off || network_route(socket->host, socket->remote)->is_frozen
                   ? SIM_NEVER
                   : socket->connects_at_us;
    return fifo_size(&socket->segments) ? first_segment(socket).arrives_at_us : socket->ends_at_us;
}

static void settle(struct io_socket *socket)
{
    while (next_arrival_us(socket) <= socket->host->sim->now_us) {
        if (socket->state == CONNECTING) {
            finish_connecting(socket);
        } else if (fifo_size(&socket->segments)) {
            socket->arrived_bytes += first_segment(socket).size;
            fifo_consume(&socket->segments, sizeof(struct segment));
        } else {
            socket->has_ended = true;
        }
    }
}

static size_t room_to_write(const struct io_socket *socket)
{
    size_t limit = socket->host->sim->pace.socket_buffer_bytes;
    size_t used = socket->peer ? fifo_size(&socket->peer->input) : socket->lost_bytes;
    return limit - MIN(used, limit);
}

static unsigned readiness_of(struct io_socket *socket)
{
    settle(socket);
    if (socket->state == LISTENING)
        return list_is_empty(&socket->unaccepted) ? 0 : socket->interest & IO_READABLE;
    if (socket->state != CONNECTED)
        return 0;
    bool reads = socket->arrived_bytes > 0 || socket->has_ended;
    bool writes = room_to_write(socket) > 0 || (socket->has_ended && socket->error);
    return socket->interest & ((reads ? IO_READABLE : 0U) | (writes ? IO_WRITABLE : 0U));
}

int64_t sockets_due_us(struct host *host)
{
    int64_t due_us = SIM_NEVER;
    LIST_EACH (link, &host->sockets) {
        int64_t socket_due_us =
            readiness_of(socket_at(link)) ? 0 : next_arrival_us(socket_at(link));
        due_us = MIN(due_us, socket_due_us);
    }
    return due_us;
}

bool sockets_have_events(struct host *host)
{
    return sockets_due_us(host) <= host->sim->now_us;
}

void sockets_poll(struct host *host)
{
    LIST_EACH (link, &host->sockets) {
        struct io_socket *socket = socket_at(link);
        struct list *ready = &host->ready_sockets;
        socket->readiness = readiness_of(socket);
        if (socket->readiness) /* at the front or at the back */
            list_append(sim_chance(host->sim, 50) ? ready->next : ready, &socket->ready_link);
    }
}

bool sockets_next_event(struct host *host, struct io_event *event)
{
    while (!list_is_empty(&host->ready_sockets)) {
        const struct io_socket *socket =
            CONTAINER_OF(list_pop(&host->ready_sockets), struct io_socket, ready_link);
        *event = (struct io_event){IO_SOCKET_READY, socket->watcher,
                                   socket->readiness & socket->interest};
        if (event->readiness)
            return true;
    }
    return false;
}

void socket_part(struct io_socket *socket, bool is_cut_off)
{
    struct io_socket *ends[] = {socket, socket->peer};
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        ends[i]->peer = NULL;
        ends[i]->is_cut_off = is_cut_off;
    }
}

void socket_lose_in_flight(struct io_socket *receiver)
{
    receiver->input.buffer.size = receiver->input.head + receiver->arrived_bytes;
    fifo_free(&receiver->segments);
}

static void deliver(struct io_socket *socket, struct bytes data)
{
    struct route *route = network_route(socket->host, socket->remote);
    struct io_socket *peer = socket->peer;
    if (!peer) {
        socket->lost_bytes += data.size;
        if (!socket->is_cut_off && !socket->remote->is_off)
            socket_send_end(socket, -EPIPE);
        return;
    }
    size_t size = data.size;
    if (route->trap.is_set)
        data = bytes_prefix(data, route->trap.at_bytes - route->sent_bytes);
    struct segment segment = {data.size, arrival_us(socket->host, socket->remote)};
    heap_own_append(&peer->input.buffer, data);
    heap_own_append(&peer->segments.buffer, (struct bytes){(char *)&segment, sizeof segment});
    route->sent_bytes += data.size;
    sim_trace(socket->host->sim, data);
    if (data.size < size)
        network_spring_trap(socket);
}

static int64_t write_socket(struct io *io, struct io_socket *socket, const struct bytes *parts,
                            size_t count)
{
    ASSERT(count <= IO_WRITE_PARTS);
    sim_observe(host_of(io), MOMENT_WRITES);
    settle(socket);
    if (socket->state == HUNG_UP || (socket->has_ended && socket->error))
        return socket->error;
    if (socket->state == CONNECTING || room_to_write(socket) == 0)
        return -EAGAIN;
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += parts[i].size;
    size = sim_transfer_size(host_of(io)->sim, MIN(size, room_to_write(socket)));
    for (size_t left = size; left > 0; parts++) {
        struct bytes data = bytes_prefix(*parts, left);
        deliver(socket, data);
        left -= data.size;
    }
    return (int64_t)size;
}

static int64_t read_socket(struct io *io, struct io_socket *socket, char *out, size_t size)
{
    settle(socket);
    if (socket->state == HUNG_UP || (socket->has_ended && socket->arrived_bytes == 0))
        return socket->error;
    if (socket->arrived_bytes == 0)
        return -EAGAIN;
    size = sim_transfer_size(host_of(io)->sim, MIN(size, socket->arrived_bytes));
    bytes_put(out, bytes_prefix(fifo_bytes(&socket->input), size));
    fifo_consume(&socket->input, size);
    socket->arrived_bytes -= size;
    return (int64_t)size;
}

static int resolve(struct io *io, const char *host, struct io_address found[IO_NAME_ADDRESSES])
{
    (void)io;
    found[0] = (struct io_address){0};
    bytes_put(found[0].ip, bytes_prefix(bytes_from(host), IO_ADDRESS_BYTES - 1));
    return 1;
}

static int listen_on(struct io *io, const char *address, int port, struct io_socket **listener)
{
    struct host *host = host_of(io);
    if (strcmp(address, host->address) != 0)
        return -EADDRNOTAVAIL;
    if (find_listener(host, port))
        return -EADDRINUSE;
    *listener = open_socket(host, host->is_dead ? HUNG_UP : LISTENING);
    (*listener)->port = port;
    list_init(&(*listener)->unaccepted);
    return 0;
}

static int accept_next(struct io *io, struct io_socket *listener, struct io_socket **socket)
{
    (void)io;
    if (listener->state != LISTENING || list_is_empty(&listener->unaccepted))
        return -EAGAIN;
    *socket = CONTAINER_OF(list_pop(&listener->unaccepted), struct io_socket, unaccepted);
    return 0;
}

static struct io_socket *connect_to(struct io *io, const char *address, int port)
{
    struct host *host = host_of(io);
    struct io_socket *socket = open_socket(host, CONNECTING);
    socket->remote_port = port;
    for (size_t i = 0; i < host->sim->host_count && !host->is_dead; i++) {
        if (strcmp(host->sim->hosts[i]->address, address) != 0)
            continue;
        socket->remote = host->sim->hosts[i];
        socket->connects_at_us = arrival_us(host, socket->remote);
        network_route(host, socket->remote)->connect_count++;
        return socket;
    }
    fail_to_connect(socket, IO_UNKNOWN_HOST);
    return socket;
}

static void watch_socket(struct io *io, struct io_socket *socket, struct io_watcher *watcher,
                         unsigned interest)
{
    (void)io;
    socket->watcher = watcher;
    socket->interest = interest;
}

static int describe_socket(struct io *io, struct io_socket *socket, struct io_address *local,
                           struct io_address *peer)
{
    memcpy(local->ip, host_of(io)->address, sizeof local->ip);
    memcpy(peer->ip, socket->remote->address, sizeof peer->ip);
    local->port = socket->port;
    peer->port = socket->remote_port;
    return socket->number;
}

static void close_socket(struct io *io, struct io_socket *socket);

/* As in TCP, closing with input unread resets the connection. */
static void hang_up(struct io_socket *socket)
{
    struct io *io = &socket->host->io;
    for (struct io_socket *waiting; accept_next(io, socket, &waiting) == 0;)
        close_socket(io, waiting);
    if (socket->peer && socket->host->is_off)
        socket_lose_in_flight(socket->peer);
    else if (socket->peer)
        socket_send_end(socket->peer, socket->arrived_bytes ? -ECONNRESET : 0);
    if (socket->peer)
        socket_part(socket, false);
    socket->state = HUNG_UP;
    socket->error = -EBADF;
}

static void close_socket(struct io *io, struct io_socket *socket)
{
    (void)io;
    hang_up(socket);
    list_remove(&socket->link);
    list_remove(&socket->ready_link);
    fifo_free(&socket->input);
    fifo_free(&socket->segments);
    memory_free(socket);
}

void sockets_hang_up(struct host *host)
{
    /* Not LIST_EACH: a listener takes the sockets that it has not accepted with it. */
    for (struct list *link = host->sockets.next; link != &host->sockets; link = link->next)
        hang_up(socket_at(link));
}

void sockets_install(struct host *host)
{
    list_init(&host->sockets);
    list_init(&host->ready_sockets);
    host->io.resolve = resolve;
    host->io.listen = listen_on;
    host->io.accept = accept_next;
    host->io.connect = connect_to;
    host->io.watch = watch_socket;
    host->io.read = read_socket;
    host->io.write = write_socket;
    host->io.describe = describe_socket;
    host->io.close = close_socket;
}
