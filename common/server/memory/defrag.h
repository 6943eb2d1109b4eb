/* When to compact the store. Twice a second, if anything has changed, the allocator is asked how
 * much of its pages is unused. Too much starts a pass, which runs in slices and yields to other
 * work. */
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
