/* Replies to writes, held until the log has the write and min-replicas-to-ack replicas have too.
 * Other clients go on meanwhile, and all the writes of a turn share one request for
 * acknowledgements. */
#pragma once

#include "server/client/client.h"

/* All zeroes is ready. */
struct held {
    struct fifo deadlines;  /* offsets, each with the time by which replicas must have it */
    int64_t covered_offset; /* by those */
    bool has_stepped_down;
    int64_t last_confirmed_offset; /* when it did */
};

/* Holds what was written to client->reply since `position`, for the stream as it now ends. */
void held_add(struct client *client, size_t position);

/* Lets go of the replies whose writes are safe, and fails those that replicas are too late for. */
void held_release(struct node *node);

/* Replaces the replies that the log does not cover by an error that starts with `cause`. Not to be
 * called from a command. */
void held_fail_unlogged(struct node *node, const char *cause);

/* For a master that steps down: the replies that still wait for replicas become errors at the next
 * held_release. */
void held_fail_unconfirmed(struct node *node);
