#include "connection.h"

#include "job.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <unistd.h>

#define READ_BYTES (16 * KIB)

void connection_open(struct connection *connection, uint64_t port)
{
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)port),
                                  .sin_addr = {htonl(INADDR_LOOPBACK)}};
    struct timeval patience = {.tv_sec = SILENCE_LIMIT_S};
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof address) != 0 ||
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) != 0 ||
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) != 0 ||
        setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) != 0)
        fail("cannot connect to port %d: %s", (int)port, strerror(errno));
    *connection = (struct connection){.fd = fd};
}

void connection_close(struct connection *connection)
{
    close(connection->fd);
    buffer_free(&connection->requests);
    buffer_free(&connection->expected);
    fifo_free(&connection->received);
}

/* The bytes that a call of send or recv moved; 0 means that it is to be repeated. */
static size_t moved_bytes(ssize_t result)
{
    if (result > 0)
        return (size_t)result;
    if (result == 0)
        fail("the server closed the connection");
    if (errno == EAGAIN)
        fail("the server has been silent for %d s", SILENCE_LIMIT_S);
    if (errno != EINTR)
        fail("the connection is lost: %s", strerror(errno));
    return 0;
}

void connection_send(struct connection *connection)
{
    struct bytes rest = buffer_bytes(&connection->requests);
    while (rest.size > 0) {
        ssize_t result = send(connection->fd, rest.data, rest.size, MSG_NOSIGNAL);
        rest = bytes_skip(rest, moved_bytes(result));
    }
    connection->requests.size = 0;
}

static void read_more(struct connection *connection)
{
    struct buffer *buffer = &connection->received.buffer;
    char *room = buffer_reserve(buffer, READ_BYTES);
    buffer_commit(buffer, room + moved_bytes(recv(connection->fd, room, READ_BYTES, 0)));
}

/* Whether what has come so far could be the start of `reply`, or starts with it. */
static bool agrees(const struct connection *connection, struct bytes reply)
{
    struct bytes received = fifo_bytes(&connection->received);
    return memcmp(received.data, reply.data, MIN(received.size, reply.size)) == 0;
}

static _Noreturn void fail_on_reply(const struct connection *connection)
{
    struct bytes received = fifo_bytes(&connection->received);
    struct bytes expected = buffer_bytes(&connection->expected);
    size_t line = 0;
    for (size_t i = 0; received.data[i] == expected.data[i]; i++) {
        if (received.data[i] == '\n')
            line = i + 1;
    }
    struct buffer message = {0};
    buffer_append_excerpt(&message, bytes_skip(received, line));
    buffer_append(&message, BYTES(" instead of "));
    buffer_append_excerpt(&message, bytes_skip(expected, line));
    fail("wrong reply: %s", buffer_text(&message));
}

static bool take_expected(struct connection *connection)
{
    if (!agrees(connection, buffer_bytes(&connection->expected)))
        fail_on_reply(connection);
    if (fifo_size(&connection->received) < connection->expected.size)
        return false;
    fifo_consume(&connection->received, connection->expected.size);
    connection->expected.size = 0;
    return true;
}

bool connection_receive(struct connection *connection)
{
    read_more(connection);
    return take_expected(connection);
}

void connection_await(struct connection *connection)
{
    while (!take_expected(connection))
        read_more(connection);
}

bool connection_take(struct connection *connection, struct bytes reply)
{
    while (agrees(connection, reply)) {
        if (fifo_size(&connection->received) >= reply.size) {
            fifo_consume(&connection->received, reply.size);
            return true;
        }
        read_more(connection);
    }
    return false;
}
