/* Active defragmentation. It moves keys off pages that deletions have left mostly empty, so that
 * the allocator can give those pages back. The inner parts of large collections stay where they
 * are. */
#pragma once

#include "store/store.h"

/* All zeroes is the start of a pass. */
struct compact_pass {
    int db;
    uint64_t cursor;
    uint64_t moved_keys, kept_keys;
};

/* Does some tens of microseconds of work, and returns false when the pass is over. Not during a
 * walk, which holds on to entries. */
bool compact_step(struct store *store, struct compact_pass *pass);
