/* Lazy freeing: values and whole databases that would take too long to free on the event loop. They
 * are collected here, and the server hands the collection to another thread. All zeroes is an empty
 * collection. */
#pragma once

#include "base/buffer.h"
#include "store/keyspace.h"

struct garbage {
    struct buffer items;
    size_t objects; /* values, and the keys of keyspaces */
    size_t bytes;   /* a keyspace's may be an estimate */
    size_t keyspaces;
};

void garbage_add_entry(struct garbage *garbage, struct entry *entry);
void garbage_add_keyspace(struct garbage *garbage, struct keyspace *space);

static inline bool garbage_is_empty(const struct garbage *garbage)
{
    return garbage->items.size == 0;
}

/* Frees the items and keeps the counts. May run on any thread. */
void garbage_free(struct garbage *garbage);
