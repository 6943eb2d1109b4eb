/* Active defragmentation: decides when to run store/compact.h.
 *
 * Twice a second, if anything has changed, the allocator is asked how much of its pages is
 * unused. Too much starts a pass over the keys. The pass runs in slices, takes about a quarter
 * of the time at most and yields to snapshots and urgent work, so memory comes back slowly but
 * latency stays low. Waste that a pass could not reduce is remembered, and does not start
 * another. */
#pragma once

#include "store/compact.h"

struct node;

struct defrag {
    bool is_running;
    struct compact_pass pass;
    int64_t started_at_us;
    int64_t worked_us; /* since it last rested */
    int64_t resumes_at_us;

    int64_t checked_at_us;
    size_t checked_used_bytes;
    uint64_t checked_changes;
    size_t waste_bytes;    /* at the start of the latest pass, until the check after it */
    size_t stubborn_bytes; /* of waste that a pass has not reduced */
};

void defrag_tick(struct node *node);
void defrag_work(struct node *node);
