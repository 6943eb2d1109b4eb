/* How long paced requests wait. One that an earlier one held up counts from when it was due, so a
 * stall weighs as much as the requests that it would have delayed. All zeroes is an empty record.
 */
#pragma once

#include "base/buffer.h"

struct waits {
    struct buffer values_us;
    int64_t answered_us; /* when the latest request was */
};

void waits_add(struct waits *waits, int64_t wait_us);

/* Adds the wait of a request that has just been answered. */
void waits_add_answered(struct waits *waits, int64_t due_us, int64_t sent_us);

/* Prints p95_ms, p99_ms and worst_ms, unless there are no waits, and frees them. */
void waits_finish(struct waits *waits);
