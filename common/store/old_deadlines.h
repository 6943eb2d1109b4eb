/* The deadlines that keys had when a snapshot began, for keys that the snapshot has not reached and
 * of which only the deadline has changed. Refreshing a TTL then costs no copy of the value.
 *
 * A key is known by its entry's address. That is stable, since any other write has the key saved
 * first, and nothing is defragmented during a snapshot. All zeroes is an empty set. */
#pragma once

#include "store/entry.h"
#include "store/table.h"

struct old_deadlines {
    struct table table;
};

/* Notes the entry's present deadline, which is not wide. The entry has none noted yet. */
void old_deadlines_note(struct old_deadlines *old, const struct hash_secret *secret,
                        struct entry *entry);

/* For an entry whose `has_old_deadline` is set: forgets that deadline, and returns it. */
int64_t old_deadlines_take(struct old_deadlines *old, struct entry *entry);

size_t old_deadlines_memory_bytes(const struct old_deadlines *old);
void old_deadlines_free(struct old_deadlines *old);
