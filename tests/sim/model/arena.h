/* Memory that is freed all at once, and charged to no node. All zeroes is an empty one. */
#pragma once

#include "base/bytes.h"

struct arena {
    struct arena_block *blocks;
    char *next;
    size_t room;
};

void *arena_take(struct arena *arena, size_t size); /* not zeroed */
void *arena_copy(struct arena *arena, const void *data, size_t size);

/* `items` holds `count` of them. Returns the array with room for one more. */
void *arena_grow(struct arena *arena, void *items, size_t count, size_t item_bytes);

#define ARENA_APPEND(arena, items, count, item)                                                    \
    ((items) = arena_grow(arena, items, count, sizeof(__typeof__(*(items)))),                      \
     (items)[(count)++] = (item))

void arena_free(struct arena *arena);
