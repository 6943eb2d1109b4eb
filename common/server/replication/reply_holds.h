/* Replies to writes, held until the log has the write and min-replicas-to-ack replicas have too.
 * Other clients go on meanwhile, and all the writes of a turn share one request for
 * acknowledgements. */
#pragma once

#include "server/client/client.h"

/* All zeroes is ready. */
struct reply_holds {
    struct fifo deadlines;  /* offsets, each with the time by which replicas must have it */
    int64_t covered_offset; /* by those */
    bool has_stepped_down;
    int64_t last_confirmed_offset; /* when it did */
};

/* Holds what was written to client->reply since `position`, for the stream as it now ends. */
void reply_holds_add(struct client *client, size_t position);

/* Sends the replies whose writes are safe. A reply becomes -MISCONF if the AOF has failed before it
 * had the write, and -UNCONFIRMED if the replicas are too late. */
void reply_holds_release(struct node *node);

/* For a master that steps down: the replies that still wait for replicas become errors at the next
 * reply_holds_release. */
void reply_holds_fail_unconfirmed(struct node *node);
