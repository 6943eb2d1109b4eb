/* A large list, like Redis's quicklist: packs of bounded size, linked both ways. Changes at either
 * end take constant time. Reaching an index takes a step for each chunk between it and the nearer
 * end.
 *
 * `list_size` is list-max-listpack-size, as in struct pack_limits. A text that is added must not
 * point into the list. */
#pragma once

#include "base/list.h"
#include "base/memory.h"
#include "store/types/pack.h"

/* One pack, never empty. There may be free room on both sides of it. The pack is an allocation of
 * its own, so that a search for an index reads only these headers, which lie close together. */
struct list_chunk {
    struct list link;
    struct list *frozen_next; /* this and `mark` are for snapshots; see frozen_list.c */
    char *data;
    size_t capacity;
    size_t size;
    size_t start;
    uint16_t count; /* a copy of the pack's */
    bool mark;
};

struct list_chunks {
    struct value_object object;
    struct list head;
    size_t length;
    size_t memory_bytes;
    bool mark; /* of the chunks that no snapshot has yet to read */
};

/* Where an element starts. */
struct list_chunks_place {
    struct list_chunk *chunk;
    size_t position;
};

static inline struct bytes list_chunk_pack(const struct list_chunk *chunk)
{
    return (struct bytes){chunk->data + chunk->start, chunk->size};
}

static inline size_t list_chunk_memory_bytes(const struct list_chunk *chunk)
{
    return memory_block_size(chunk) + chunk->capacity;
}

static inline void list_chunk_free(struct list_chunk *chunk)
{
    memory_free(chunk->data);
    memory_free(chunk);
}

/* The chunk of a link, or NULL past either end. */
static inline struct list_chunk *list_chunks_at_link(const struct list_chunks *chunks,
                                                     struct list *link)
{
    return link == &chunks->head ? NULL : CONTAINER_OF(link, struct list_chunk, link);
}

/* Whether one chunk may hold this much. An element that is too long alone gets its own. */
bool list_chunks_allows(int64_t list_size, size_t count, size_t pack_size);

/* Starts with a copy of `pack`, which may be empty. */
struct list_chunks *list_chunks_create(struct bytes pack);
void list_chunks_free(struct list_chunks *chunks);

/* The list is not empty. An index equal to its length gives the end of the last chunk. */
struct list_chunks_place list_chunks_locate(const struct list_chunks *chunks, size_t index);

void list_chunks_insert(struct list_chunks *chunks, int64_t list_size, size_t index,
                        struct bytes text);
void list_chunks_replace(struct list_chunks *chunks, int64_t list_size, size_t index,
                         struct bytes text);
void list_chunks_remove(struct list_chunks *chunks, int64_t list_size, size_t index, size_t count);

/* Which elements to remove: the first or last `left` that equal `text`. */
struct list_chunks_filter {
    struct bytes text;
    size_t left; /* counts down */
    bool from_tail;
};

void list_chunks_filter(struct list_chunks *chunks, int64_t list_size,
                        struct list_chunks_filter *filter);

/* These work on any pack. The first returns the pack's new size. The second accepts an index up to
 * and including the pack's count. */
size_t list_chunks_filter_pack(char *data, size_t size, struct list_chunks_filter *filter);
size_t list_chunks_position_in_pack(struct bytes pack, size_t index);

static inline void list_chunks_visit_pack(struct bytes pack, element_visit_fn *visit, void *context)
{
    for (struct pack_item item = {.end = PACK_START}; pack_read(pack, item.end, &item);)
        visit(context, &(struct element){.member = item.text});
}
