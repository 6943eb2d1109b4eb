/* Unordered groups of entries, for the deadline index. A bag is a stack of chunks of pointers, and
 * each entry knows its place, so adding and removing take constant time and about 8 bytes. */
#pragma once

#include "base/list.h"
#include "base/random.h"
#include "store/entry.h"

enum { CHUNK_ENTRIES = 64, BAG_BATCH_LIMIT = 32 };

struct bag {
    size_t count;
    uint32_t top_chunk;
};

/* Owns the chunks of a set of bags. All zeroes is an empty pool. */
struct bag_pool {
    struct chunk **pages;
    uint32_t known_chunks;
    uint32_t live_chunks;
};

void bag_pool_destroy(struct bag_pool *pool);
size_t bag_pool_memory_bytes(const struct bag_pool *pool);

/* Uniform choices among the entries of all bags. There must be one. */
void bag_pool_sample(const struct bag_pool *pool, struct random *random, void **entries,
                     size_t count);

/* To be called when an entry in a bag has a new address. */
void bag_pool_moved(struct bag_pool *pool, struct entry *entry);

struct bag *bag_pool_bag_at(const struct bag_pool *pool, uint32_t place);

/* These two work on up to BAG_BATCH_LIMIT places, so that their cache misses overlap. The first
 * fetches what bag_pool_bag_at reads. The second finds the entries, and fetches what bag_remove
 * will touch. */
void bag_pool_prefetch_bags(const struct bag_pool *pool, const uint32_t *places, size_t count);
void bag_pool_fetch_for_removal(const struct bag_pool *pool, const uint32_t *places,
                                struct entry **entries, size_t count);

void bag_add(struct bag_pool *pool, struct bag *bag, struct entry *entry);

/* Returns the bag that `entry` was in. */
struct bag *bag_remove(struct bag_pool *pool, const struct entry *entry);

/* Copies out up to `limit` entries, in the order that is cheapest to remove. Returns how many. */
size_t bag_peek(const struct bag_pool *pool, const struct bag *bag, struct entry **out,
                size_t limit);

/* Among the `count` entries on top. */
size_t bag_count_due(const struct bag_pool *pool, const struct bag *bag, int64_t now_ms,
                     size_t count);
