/* Replies that are written but may not be sent yet, such as the reply to a write that is not yet
 * durable.
 *
 * The command runs and writes its reply at once, and only the sending waits, so a pipeline keeps
 * running. Each hold covers one reply and has a ticket: the value that some rising counter must
 * reach before the reply may go. Later replies wait behind it, to keep their order. All zeroes
 * holds nothing. */
#pragma once

#include "resp/reply.h"

struct hold {
    uint64_t start; /* counted over the life of the output */
    size_t size;
    uint64_t ticket;
};

struct holds {
    struct fifo queue; /* oldest first */
};

static inline size_t holds_count(const struct holds *holds)
{
    return fifo_size(&holds->queue) / sizeof(struct hold);
}

static inline bool holds_any(const struct holds *holds)
{
    return fifo_size(&holds->queue) > 0;
}

/* Holds what was written to `reply` since `position`. The ticket must not be lower than an earlier
 * one in the queue. */
void holds_add(struct holds *holds, const struct reply *reply, size_t position, uint64_t ticket);

/* Lets go of every hold whose ticket is at most `reached`. */
void holds_release(struct holds *holds, uint64_t reached);

/* Replaces each held reply whose ticket is in that range by `encoded`, and releases it. Returns how
 * many were replaced. Earlier results of reply_position become invalid. */
size_t holds_replace(struct holds *holds, struct reply *reply, uint64_t first_ticket,
                     uint64_t last_ticket, struct bytes encoded);

/* The front of the output, up to the oldest hold. */
struct bytes holds_sendable(const struct holds *holds, const struct reply *reply);

void holds_free(struct holds *holds);
