/* Delays the reply to a write until the AOF has the write and min-replicas-to-ack replicas have
 * acknowledged it.
 *
 * The command itself runs at once. Only its reply waits in the client's output buffer, tagged with
 * the replication offset that must be reached. Other clients go on meanwhile, and all the writes of
 * one turn of the event loop share one REPLCONF GETACK. The price is that other clients can read a
 * write before it is confirmed, and that an error in place of the reply does not undo the write. */
#pragma once

#include "server/client/client.h"

/* All zeroes is ready. */
struct reply_holds {
    struct fifo deadlines;         /* offsets, each with the time by which replicas must have it */
    int64_t covered_offset;        /* the offset of the newest entry in `deadlines` */
    bool has_stepped_down;         /* the node stopped being master since reply_holds_release */
    int64_t last_confirmed_offset; /* what enough replicas had acknowledged by then */
};

/* Delays what was written to client->reply since `position`, until the current end of the
 * replication stream is safe. */
void reply_holds_add(struct client *client, size_t position);

/* Sends the replies whose writes are safe. A reply becomes -MISCONF if the AOF has failed before it
 * had the write, and -UNCONFIRMED if the replicas are too late. */
void reply_holds_release(struct node *node);

/* For a master that steps down: the replies that still wait for replicas become errors at the next
 * reply_holds_release. */
void reply_holds_fail_unconfirmed(struct node *node);
