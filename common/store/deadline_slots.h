/* The contents of the slots of the timing wheel (deadlines.c): unordered groups of entries.
 *
 * A slot is a stack of chunks of pointers, and each entry records its place in 4 bytes. Removing an
 * entry fills its hole from the top of the stack. Adding and removing therefore take constant time
 * and about 8 bytes a key, half of what a linked list would, and the chunks stay dense enough to be
 * sampled for eviction. The price is that a removal writes to a second entry, the one that
 * moves. */
#pragma once

#include "base/list.h"
#include "base/random.h"
#include "store/entry.h"

enum { CHUNK_ENTRIES = 64, DEADLINE_BATCH_LIMIT = 32 };

struct deadline_slot {
    size_t count;
    uint32_t top_chunk;
};

/* The pool that owns the chunks of all slots of one index. All zeroes is an empty pool. */
struct deadline_slots {
    struct chunk **pages;
    uint32_t known_chunks;
    uint32_t live_chunks;
};

void deadline_slots_destroy(struct deadline_slots *pool);
size_t deadline_slots_memory_bytes(const struct deadline_slots *pool);

/* Uniform choices among the entries of all slots. There must be one. */
void deadline_slots_sample(const struct deadline_slots *pool, struct random *random, void **entries,
                           size_t count);

/* To be called when an entry in a slot has a new address. */
void deadline_slots_moved(struct deadline_slots *pool, struct entry *entry);

struct deadline_slot *deadline_slots_at(const struct deadline_slots *pool, uint32_t place);

/* These two work on up to DEADLINE_BATCH_LIMIT places, so that their cache misses overlap. The
 * first fetches what deadline_slots_at reads. The second finds the entries, and fetches what
 * deadline_slots_remove will touch. */
void deadline_slots_prefetch(const struct deadline_slots *pool, const uint32_t *places,
                             size_t count);
void deadline_slots_fetch_for_removal(const struct deadline_slots *pool, const uint32_t *places,
                                      struct entry **entries, size_t count);

void deadline_slots_add(struct deadline_slots *pool, struct deadline_slot *slot,
                        struct entry *entry);

/* Returns the slot that `entry` was in. */
struct deadline_slot *deadline_slots_remove(struct deadline_slots *pool, const struct entry *entry);

/* Copies out up to `limit` entries, in the order that is cheapest to remove. Returns how many. */
size_t deadline_slots_peek(const struct deadline_slots *pool, const struct deadline_slot *slot,
                           struct entry **out, size_t limit);

/* Among the `count` entries on top. */
size_t deadline_slots_count_due(const struct deadline_slots *pool, const struct deadline_slot *slot,
                                int64_t now_ms, size_t count);
