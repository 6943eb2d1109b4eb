/* Raw loopback sockets, for what hiredis cannot say or hear. */
#pragma once

#include "runner.h"

struct wire {
    int socket;
    struct fifo input;
    int64_t taken_bytes; /* all that the test has read */
};

/* Returns a socket that is bound to a free port and stays so until the test ends. The kernel gives
 * that port to no other program or connection, but a server that asks for it by number gets it. */
int reserve_port(int *port);

struct wire *wire_connect(int port);
struct wire *wire_accept(int listener);
void wire_close(struct wire *wire);

/* Keeps reading meanwhile, so that a pipeline of any size goes through. */
void wire_send_bytes(struct wire *wire, struct bytes data);
void wire_send(struct wire *wire, const char *data);

/* Waits for more to come. Returns false if the peer closes the connection instead. */
bool wire_has_more(struct wire *wire);

struct bytes wire_take(struct wire *wire, size_t size);

/* What comes before `mark`. Both are consumed. */
struct bytes wire_take_until(struct wire *wire, const char *mark);

/* The next line, without its end and without the bare newlines that keep a link alive. */
const char *wire_line(struct wire *wire);

/* All that comes until the peer closes the connection. */
const char *wire_rest(struct wire *wire);

/* Sends `request`; exactly `reply` must come next. */
#define EXPECT_RAW(wire, request, reply) (HERE, expect_raw(wire, request, reply))
void expect_raw(struct wire *wire, const char *request, const char *reply);
