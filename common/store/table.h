/* A hash table of pointers to items that carry their own key. It grows and shrinks a few buckets
 * at a time, and only when written to or stepped: reading never changes it. */
#pragma once

#include "base/random.h"
#include "store/hash.h"

enum { BUCKET_SLOTS = 7, SEGMENT_BITS = 7, SLOT_POINTER_BITS = 48, TABLE_PREFETCH_LIMIT = 32 };

/* One cache line. A tag of 0 marks a free slot. In a chained bucket the last slot is the link. */
struct bucket {
    uint8_t tags[BUCKET_SLOTS];
    bool chained;
    uintptr_t slots[BUCKET_SLOTS];
};

/* 2^bits buckets, in segments so that no single allocation is large. */
struct bucket_array {
    struct bucket **segments;
    unsigned bits;
};

typedef struct bytes table_key_fn(const void *item);
typedef void table_visit_fn(void *context, void *item);

struct table {
    struct bucket_array current;
    struct bucket_array next; /* during a resize */
    uint64_t boundary;        /* hashes below it have moved to `next` */
    size_t count;
    size_t bucket_count; /* allocated, chained ones included */
    const struct hash_secret *secret;
    table_key_fn *key_of;
};

void table_init(struct table *table, const struct hash_secret *secret, table_key_fn *key_of);

/* Calls `free_item`, unless NULL, for each item. */
void table_destroy(struct table *table, table_visit_fn *free_item, void *context);

static inline uint64_t table_hash(const struct table *table, struct bytes key)
{
    return hash_bytes(table->secret, key);
}

/* The key of `item` must not be in the table. */
void table_insert(struct table *table, uint64_t hash, void *item);

/* These two find the item by its address and do not read it, so it may be freed already. */
void table_remove(struct table *table, uint64_t hash, uintptr_t address);
void table_replace(struct table *table, uint64_t hash, uintptr_t address, void *item);

/* Fetches into the cache what finding, inserting or removing these hashes will read, so that the
 * misses overlap. At most TABLE_PREFETCH_LIMIT. */
void table_prefetch(const struct table *table, const uint64_t *hashes, size_t count);

/* Most likely the item of that hash, if it is there; but it may be another, or NULL. It reads none.
 */
void *table_guess(const struct table *table, uint64_t hash);

/* Moves a resize along by about `buckets`. Returns whether more is left to do. */
bool table_step(struct table *table, size_t buckets);

/* Visits the items of one bucket and returns the next cursor; 0 starts and ends a pass. A pass
 * visits every item that was in the table throughout, and twice only if the table shrank. `visit`
 * must not add or remove items. Cursors stay below 2^40. */
uint64_t table_scan(const struct table *table, uint64_t cursor, table_visit_fn *visit,
                    void *context);

/* Whether a pass that has come to `cursor` has been past the place of that hash. */
bool table_scan_has_passed(uint64_t cursor, uint64_t hash);

/* A nearly uniform choice, or NULL if the table is empty. */
void *table_random(const struct table *table, struct random *random);

/* Many such choices, with their cache misses overlapping. The table must not be empty. */
void table_sample(const struct table *table, struct random *random, void **items, size_t count);

static inline size_t table_memory_bytes(const struct table *table)
{
    return table->bucket_count * sizeof(struct bucket);
}

/* The lookup is inline so that each caller's `key_of` is too. */

static inline size_t bucket_array_index(const struct bucket_array *array, uint64_t hash)
{
    return hash >> 1 >> (63 - array->bits);
}

static inline const struct bucket_array *table_array_for(const struct table *table, uint64_t hash)
{
    return hash < table->boundary ? &table->next : &table->current;
}

static inline struct bucket *table_bucket(const struct table *table, uint64_t hash)
{
    const struct bucket_array *array = table_array_for(table, hash);
    size_t index = bucket_array_index(array, hash);
    return &array->segments[index >> SEGMENT_BITS][index & ((1U << SEGMENT_BITS) - 1)];
}

static inline uint8_t table_tag(uint64_t hash)
{
    return (uint8_t)((uint8_t)hash ? hash : 1);
}

static inline void *slot_pointer(uintptr_t slot)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): a slot is a pointer with hash bits on top */
    return (void *)(slot & ((UINT64_C(1) << SLOT_POINTER_BITS) - 1));
}

static inline struct bucket *bucket_next(const struct bucket *bucket)
{
    return bucket->chained ? slot_pointer(bucket->slots[BUCKET_SLOTS - 1]) : NULL;
}

/* Compares all tags at once in one register. Bit 8i+7 of the result is set if slot i has `tag`. */
static inline uint64_t bucket_match(const struct bucket *bucket, uint8_t tag)
{
    const uint64_t low_bits = UINT64_C(0x7f7f7f7f7f7f7f7f);
    uint64_t difference =
        bytes_load_word((const char *)bucket) ^ tag * UINT64_C(0x0101010101010101);
    return ~(((difference & low_bits) + low_bits) | difference) & UINT64_C(0x0080808080808080);
}

static inline unsigned match_first(uint64_t matches)
{
    return (unsigned)__builtin_ctzll(matches) / 8;
}

static ALWAYS_INLINE void *table_find(const struct table *table, uint64_t hash, struct bytes key,
                                      table_key_fn *key_of)
{
    const struct bucket *bucket = table_bucket(table, hash);
    do {
        for (uint64_t matches = bucket_match(bucket, table_tag(hash)); matches;
             matches &= matches - 1) {
            void *item = slot_pointer(bucket->slots[match_first(matches)]);
            if (LIKELY(bytes_equal(key_of(item), key)))
                return item;
        }
    } while ((bucket = bucket_next(bucket)));
    return NULL;
}
