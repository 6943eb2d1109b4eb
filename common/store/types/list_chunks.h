/* A large list: packs of bounded size, linked both ways. Changes at either end take constant time;
 * reaching an index takes a step for each pack between it and the nearer end.
 *
 * `list_size` is the setting of that name in struct pack_limits. Texts that are added must not
 * point into the chain. */
#pragma once

#include "base/list.h"
#include "store/types/pack.h"

/* One pack, never empty. There may be free room on both sides of it. */
struct chunk {
    struct list link;
    size_t capacity;
    size_t start;
    size_t size;
    char data[];
};

struct chain {
    struct list chunks;
    size_t length;
    size_t memory_bytes;
};

/* Where an element starts. */
struct chain_place {
    struct chunk *chunk;
    size_t position;
};

static inline struct bytes chunk_pack(const struct chunk *chunk)
{
    return (struct bytes){chunk->data + chunk->start, chunk->size};
}

/* The chunk of a link, or NULL past either end. */
static inline struct chunk *chain_chunk(const struct chain *chain, struct list *link)
{
    return link == &chain->chunks ? NULL : CONTAINER_OF(link, struct chunk, link);
}

/* Whether one chunk may hold this much. An element that is too long alone gets its own. */
bool chain_allows(int64_t list_size, size_t count, size_t pack_size);

/* Starts with a copy of `pack`, which may be empty. */
struct chain *chain_create(struct bytes pack);
void chain_free(struct chain *chain);

/* The chain is not empty. An index equal to its length gives the end of the last chunk. */
struct chain_place chain_locate(const struct chain *chain, size_t index);

void chain_insert(struct chain *chain, int64_t list_size, size_t index, struct bytes text);
void chain_replace(struct chain *chain, int64_t list_size, size_t index, struct bytes text);
void chain_remove(struct chain *chain, int64_t list_size, size_t index, size_t count);

/* Which elements to remove: the first or last `left` that equal `text`. */
struct chain_filter {
    struct bytes text;
    size_t left; /* counts down */
    bool from_tail;
};

void chain_filter(struct chain *chain, int64_t list_size, struct chain_filter *filter);

/* These two are for any pack. The first returns its new size; the second takes up to its count. */
size_t chain_filter_pack(char *data, size_t size, struct chain_filter *filter);
size_t chain_position_in_pack(struct bytes pack, size_t index);
