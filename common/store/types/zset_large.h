/* A large sorted set: each member is one allocation, found by name in a table and by score or rank
 * in a tree. */
#pragma once

#include "store/table.h"
#include "store/types/zset_tree.h"
#include "store/value.h"

struct zset_large {
    struct value_object object;
    struct table table;
    struct zset_tree tree;
    size_t member_bytes;
};

struct zset_large *zset_large_create(const struct hash_secret *secret);
void zset_large_free(struct zset_large *zset);
size_t zset_large_memory_bytes(const struct zset_large *zset);
struct frozen *zset_large_freeze(void *zset);

/* `hash` is table_hash of the name. Returns NULL if there is no such member. */
struct zset_member *zset_large_find(const struct zset_large *zset, uint64_t hash,
                                    struct bytes name);

/* The name must be new. */
void zset_large_add(struct zset_large *zset, uint64_t hash, struct bytes name, double score);

/* `member` is not valid afterwards. */
void zset_large_set_score(struct zset_large *zset, uint64_t hash, struct zset_member *member,
                          double score);

/* Returns whether the member was there. */
bool zset_large_remove(struct zset_large *zset, struct bytes name);
void zset_large_remove_span(struct zset_large *zset, struct zset_span span);

/* To fill a new set whose scores are not final yet: gather new names, which may be found and have
 * their scores written directly, then order them once, before any other use. */
void zset_large_gather(struct zset_large *zset, uint64_t hash, struct bytes name, double score);
void zset_large_order(struct zset_large *zset);
