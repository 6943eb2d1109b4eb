/* The contents of one database, and a dataset: the contents of all of them. */
#pragma once

#include "store/deadlines.h"
#include "store/table.h"

struct keyspace {
    struct table table;
    struct deadlines deadlines;
    bool is_used; /* its number is in the store's `used_dbs` */
    bool mark;    /* the mark of entries that no snapshot has yet to save */

    uint64_t draw_cursor; /* where the search for a visible key goes on; see visible_keys.h */
    bool draw_cursor_is_used;

    /* Between the start of a walk and its end: */
    bool in_walk;
    bool dropped; /* it was flushed, and the walk will free it */
    int walk_db;  /* its number when the walk began */

    size_t dropped_bytes; /* once it has left the store: its size, which may be an estimate */
};

struct keyspace *keyspace_create(const struct hash_secret *secret, int64_t now_ms);

/* Frees its entries too. May run on any thread. */
void keyspace_free(struct keyspace *space);

/* What its table and deadline index take. */
size_t keyspace_index_bytes(const struct keyspace *space);

/* What freeing it would give back. That is exact for a few keys, and from a sample otherwise. */
size_t keyspace_estimate_bytes(const struct keyspace *space, struct random *random);

/* Adds the sizes of the keys at `cursor` to `total_bytes`, and returns the next as table_scan does.
 */
uint64_t keyspace_measure(const struct keyspace *space, uint64_t cursor, size_t *total_bytes);

static ALWAYS_INLINE struct entry *keyspace_find(const struct keyspace *space, uint64_t hash,
                                                 struct bytes name)
{
    return table_find(&space->table, hash, name, entry_table_key);
}

/* Adds an entry, with the deadline that it holds. Its name must be new. */
void keyspace_add(struct keyspace *space, uint64_t hash, struct entry *entry);
void keyspace_remove(struct keyspace *space, uint64_t hash, const struct entry *entry);

/* After table_prefetch, fetches the rest of what removing these keys will touch. */
void keyspace_prefetch_removal(const struct keyspace *space, const uint64_t *hashes, size_t count);

struct dataset {
    int count;
    struct keyspace **spaces;
};

struct dataset dataset_create(int count, const struct hash_secret *secret, int64_t now_ms);
size_t dataset_key_count(const struct dataset *dataset);
