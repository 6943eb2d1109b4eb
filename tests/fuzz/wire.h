/* The fuzzer's end of a simulated connection: bytes as they are, in both directions. */
#pragma once

#include "tests/sim/sim.h"

/* All zeroes is not connected. */
struct wire {
    struct sim *sim;
    struct io_socket *socket;
    struct io_watcher watcher; /* never called: it leads from the socket to here */
    struct buffer received;
    bool has_ended;
    bool carries_stream; /* it has asked to be a replica */
};

void wire_connect(struct wire *wire, struct host *server);

/* Leaves `wire` as it is if nobody is waiting. */
bool wire_accept(struct wire *wire, struct sim *sim, struct io_socket *listener);

/* Each of these lets the world settle, and gathers what comes back. */
void wire_send(struct wire *wire, struct bytes data);
void wire_send_expanded(struct wire *wire, struct bytes text);

/* As a client: connects if need be, and requires well-formed replies when it is closed. */
void wire_request(struct wire *wire, struct host *server, struct bytes text);
void wire_end_requests(struct wire *wire);

void wire_close(struct wire *wire);
