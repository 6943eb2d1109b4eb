/* A connection to a server on 127.0.0.1 that compares every reply, byte for byte, with what the
 * request should give. A difference, a lost connection or a long silence ends the program. */
#pragma once

#include "base/buffer.h"

enum { SILENCE_LIMIT_S = 60 };

struct connection {
    int fd;
    struct buffer requests; /* not yet sent */
    struct buffer expected; /* the replies to them, and to those under way */
    struct fifo received;   /* not yet compared */
};

void connection_open(struct connection *connection, uint64_t port);
void connection_close(struct connection *connection);

/* Sends all of `requests`. */
void connection_send(struct connection *connection);

/* Reads once, waiting if nothing has come. Returns whether all of `expected` is now in, and then
 * empties it. */
bool connection_receive(struct connection *connection);

/* Waits for all of `expected`. */
void connection_await(struct connection *connection);

/* Waits for the next reply, and takes it if it is `reply`. */
bool connection_take(struct connection *connection, struct bytes reply);
