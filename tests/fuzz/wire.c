#include "wire.h"

#include "fuzz.h"
#include "server/exec/call.h"
#include "tests/sim/sockets.h"
#include "world.h"

#include <errno.h>

enum { SETTLE_ROUNDS = 20 };

static struct io *io_of(const struct wire *wire)
{
    return &wire->sim->hosts[0]->io;
}

void wire_connect(struct wire *wire, struct host *server)
{
    *wire = (struct wire){server->sim};
    wire->socket = io_of(wire)->connect(io_of(wire), server->address, HOST_PORT);
    io_of(wire)->watch(io_of(wire), wire->socket, &wire->watcher, 0);
    world_settle(wire->sim);
}

bool wire_accept(struct wire *wire, struct sim *sim, struct io_socket *listener)
{
    struct io *io = &sim->hosts[0]->io;
    struct io_socket *socket;
    if (io->accept(io, listener, &socket) != 0)
        return false;
    wire_close(wire);
    *wire = (struct wire){sim, socket};
    return true;
}

/* Returns whether anything came. */
static bool receive(struct wire *wire)
{
    size_t before = wire->received.size;
    int64_t count;
    while (
        (count = io_of(wire)->read(io_of(wire), wire->socket, buffer_reserve(&wire->received, KIB),
                                   wire->received.capacity - wire->received.size)) > 0)
        wire->received.size += (size_t)count;
    wire->has_ended = count != -EAGAIN;
    return wire->received.size > before;
}

void wire_send(struct wire *wire, struct bytes data)
{
    if (!wire->socket)
        return;
    for (int64_t sent;
         data.size > 0 && (sent = io_of(wire)->write(io_of(wire), wire->socket, &data, 1)) > 0;)
        data = bytes_skip(data, (size_t)sent);
    int rounds = 0;
    do
        world_settle(wire->sim);
    while (receive(wire) && ++rounds < SETTLE_ROUNDS);
}

void wire_send_expanded(struct wire *wire, struct bytes text)
{
    struct buffer data = {0};
    fuzz_expand(&data, text);
    wire_send(wire, buffer_bytes(&data));
    buffer_free(&data);
}

void wire_close(struct wire *wire)
{
    if (wire->socket)
        io_of(wire)->close(io_of(wire), wire->socket);
    buffer_free(&wire->received);
    *wire = (struct wire){0};
}

/* Takes an item of RESP2 or RESP3, and returns how many more it announces; -1 if it is cut off. */
static int64_t take_item(struct bytes *replies)
{
    const struct bytes item = bytes_prefix(*replies, 200);
    if (!memmem(replies->data, replies->size, "\r\n", 2))
        return -1;
    struct bytes line = fuzz_take_until(replies, BYTES("\r\n"));
    REQUIRE(!memchr(line.data, '\r', line.size) && !memchr(line.data, '\n', line.size), item);
    char kind = (char)fuzz_take_byte(&line);
    int64_t number;
    if (kind && strchr("+-_,#(", kind))
        return 0;
    REQUIRE(kind && strchr(":$=*~>%", kind) && number_parse(line, &number), item);
    if (kind == ':' || number == -1)
        return 0;
    REQUIRE(number >= 0, item);
    if (kind != '$' && kind != '=')
        return kind == '%' ? 2 * number : number;
    if (replies->size < (size_t)number + 2)
        return -1;
    REQUIRE(memcmp(replies->data + number, "\r\n", 2) == 0, item);
    *replies = bytes_skip(*replies, (size_t)number + 2);
    return 0;
}

/* Names may be quoted, escaped or split, so the node is asked what it ran. */
static void run_sync(struct call *call)
{
    struct io_socket *peer = call->client->socket ? call->client->socket->peer : NULL;
    if (peer && peer->watcher && !peer->watcher->ready)
        CONTAINER_OF(peer->watcher, struct wire, watcher)->carries_stream = true;
    call->command->row->run(call);
}

void wire_request(struct wire *wire, struct host *server, struct bytes text)
{
    if (!server->node)
        return;
    world_wrap(server->node, "sync psync", run_sync);
    if (wire->has_ended)
        wire_end_requests(wire);
    if (!wire->socket)
        wire_connect(wire, server);
    wire_send_expanded(wire, text);
}

void wire_end_requests(struct wire *wire)
{
    struct bytes replies = wire->carries_stream ? BYTES("") : buffer_bytes(&wire->received);
    int64_t owed = 0, announced;
    while ((announced = take_item(&replies)) >= 0)
        owed += announced - (owed > 0);
    /* A slow or closed connection may end anywhere, but hardly between two items. */
    REQUIRE(owed == 0 || replies.size > 0 || wire->has_ended || wire->sim->pace.short_io_percent,
            buffer_bytes(&wire->received));
    wire_close(wire);
}
