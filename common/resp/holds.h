/* Replies that are written but may not be sent yet. Each hold covers one reply and waits for a
 * rising counter to reach its ticket. Later replies wait behind it. All zeroes holds nothing. */
#pragma once

#include "resp/reply.h"

struct holds {
    struct fifo queue; /* of struct hold, oldest first */
    int64_t shift;     /* how far replacements have moved the replies still held */
};

static inline bool holds_any(const struct holds *holds)
{
    return fifo_size(&holds->queue) > 0;
}

/* Holds what `reply` got since `position`. Tickets of one queue never fall. */
void holds_add(struct holds *holds, const struct reply *reply, size_t position, uint64_t ticket);

/* Lets go of every hold whose ticket is at most `reached`. */
void holds_release(struct holds *holds, uint64_t reached);

/* Replaces the oldest held reply by `encoded` and lets it go. */
void holds_replace_oldest(struct holds *holds, struct reply *reply, struct bytes encoded);

/* The front of the output, up to the oldest hold. */
struct bytes holds_sendable(const struct holds *holds, const struct reply *reply);

void holds_free(struct holds *holds);
