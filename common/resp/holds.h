/* Replies that are written but may not be sent yet. Each hold covers one reply and waits for a
 * rising counter to reach its ticket. Later replies wait behind it. All zeroes holds nothing. */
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

/* Holds what `reply` got since `position`. Tickets of one queue never fall. */
void holds_add(struct holds *holds, const struct reply *reply, size_t position, uint64_t ticket);

/* Lets go of every hold whose ticket is at most `reached`. */
void holds_release(struct holds *holds, uint64_t reached);

/* Replaces each held reply whose ticket is in that range by `encoded`, and lets it go. Returns how
 * many. Positions taken in `reply` before are void. */
size_t holds_replace(struct holds *holds, struct reply *reply, uint64_t first_ticket,
                     uint64_t last_ticket, struct bytes encoded);

/* The front of the output, up to the oldest hold. */
struct bytes holds_sendable(const struct holds *holds, const struct reply *reply);

void holds_free(struct holds *holds);
