#include "wire.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#define READ_BYTES (64 * KIB)

static struct sockaddr_in loopback(int port)
{
    return (struct sockaddr_in){AF_INET, htons((uint16_t)port), {htonl(INADDR_LOOPBACK)}};
}

static void release(void *wire)
{
    wire_close(wire);
}

static struct wire *adopt(int socket)
{
    if (socket < 0)
        fail_test("no socket: %s", strerror(errno));
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    struct wire *wire = test_alloc(sizeof *wire);
    wire->socket = socket;
    return defer(release, wire);
}

static struct wire *create(void)
{
    return adopt(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
}

int reserve_port(int *port)
{
    int holder = create()->socket;
    struct sockaddr_in address = loopback(0);
    socklen_t size = sizeof address;
    if (setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(holder, (struct sockaddr *)&address, size) != 0 ||
        getsockname(holder, (struct sockaddr *)&address, &size) != 0)
        fail_test("cannot reserve a port: %s", strerror(errno));
    *port = ntohs(address.sin_port);
    return holder;
}

struct wire *wire_connect(int port)
{
    struct wire *wire = create();
    struct sockaddr_in address = loopback(port);
    if (connect(wire->socket, (struct sockaddr *)&address, sizeof address) != 0)
        fail_test("cannot connect to port %d: %s", port, strerror(errno));
    return wire;
}

static int await_socket(int socket, short events)
{
    struct pollfd watched = {socket, events, 0};
    if (poll(&watched, 1, PATIENCE_S * MS_PER_S) != 1)
        fail_test("waited in vain on a socket");
    return watched.revents;
}

struct wire *wire_accept(int listener)
{
    await_socket(listener, POLLIN);
    return adopt(accept4(listener, NULL, NULL, SOCK_CLOEXEC));
}

void wire_close(struct wire *wire)
{
    if (wire->socket >= 0)
        close(wire->socket);
    wire->socket = -1;
    fifo_free(&wire->input);
}

/* Returns false once the peer has closed the connection. */
static bool receive(struct wire *wire)
{
    await_socket(wire->socket, POLLIN);
    ssize_t count = read(wire->socket, buffer_reserve(&wire->input.buffer, READ_BYTES), READ_BYTES);
    wire->input.buffer.size += (size_t)MAX(count, 0);
    return count > 0;
}

static void receive_more(struct wire *wire)
{
    if (!receive(wire))
        fail_test("the peer closed the connection after \"%.*s\"",
                  BYTES_SHOWN(fifo_bytes(&wire->input)));
}

/* A peer that closes the connection early shows in what is read next. */
void wire_send_bytes(struct wire *wire, struct bytes data)
{
    while (data.size > 0) {
        if (await_socket(wire->socket, POLLIN | POLLOUT) & POLLIN && !receive(wire))
            return;
        ssize_t count = send(wire->socket, data.data, data.size, MSG_DONTWAIT);
        if (count < 0 && errno != EAGAIN)
            return;
        data = bytes_skip(data, (size_t)MAX(count, 0));
    }
}

void wire_send(struct wire *wire, const char *data)
{
    wire_send_bytes(wire, bytes_from(data));
}

bool wire_has_more(struct wire *wire)
{
    return fifo_size(&wire->input) > 0 || receive(wire);
}

struct bytes wire_take(struct wire *wire, size_t size)
{
    while (fifo_size(&wire->input) < size)
        receive_more(wire);
    struct buffer taken = {0};
    buffer_append(&taken, bytes_prefix(fifo_bytes(&wire->input), size));
    fifo_consume(&wire->input, size);
    wire->taken_bytes += (int64_t)size;
    return keep(&taken);
}

struct bytes wire_take_until(struct wire *wire, const char *mark)
{
    for (;; receive_more(wire)) {
        struct bytes input = fifo_bytes(&wire->input);
        const char *found = memmem(input.data, input.size, mark, strlen(mark));
        if (found) {
            struct bytes before = wire_take(wire, (size_t)(found - input.data));
            wire_take(wire, strlen(mark));
            return before;
        }
    }
}

const char *wire_line(struct wire *wire)
{
    const char *line = wire_take_until(wire, "\r\n").data;
    return line + strspn(line, "\n");
}

const char *wire_rest(struct wire *wire)
{
    for (int64_t since_ms = monotonic_ms(); receive(wire);) {
        if (monotonic_ms() - since_ms > PATIENCE_S * MS_PER_S)
            fail_test("the connection stays open");
    }
    return wire_take(wire, fifo_size(&wire->input)).data;
}

void expect_raw(struct wire *wire, const char *request, const char *reply)
{
    wire_send(wire, request);
    expect_text(request, wire_take(wire, strlen(reply)).data, reply);
}
