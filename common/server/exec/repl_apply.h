/* Applies a master's replication stream, one command or whole transaction at a time, and appends
 * what it applied to the node's own backlog. These commands see expired keys as present. */
#pragma once

#include "server/client/client.h"

enum apply_result {
    APPLY_GOING,   /* it waits for input, or has scheduled or postponed the client */
    APPLY_STOPPED, /* before a command or transaction that it cannot apply */
    APPLY_TORN,    /* inside a transaction, part of which is applied */
};

/* All zeroes is the initial state, outside any transaction. */
struct applier {
    enum apply_result result;
    struct buffer failure; /* the command and what is wrong with it */

    size_t checked_bytes; /* of a transaction whose EXEC has not come */
    struct batch multi_batch;
    struct reply replies;
};

/* `client` is in MODE_MASTER and has selected the database that the replication stream last
 * selected. Returns the bytes consumed. */
size_t repl_apply_input(struct applier *applier, struct client *client, struct bytes input);

void applier_free(struct applier *applier);
