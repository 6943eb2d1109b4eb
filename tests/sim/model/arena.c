#include "model/arena.h"

#include <stdlib.h>

enum { ALIGNMENT = 16, BLOCK_BYTES = 12 * KIB, FIRST_ITEMS = 8 };

struct arena_block {
    struct arena_block *older;
    _Alignas(ALIGNMENT) char data[];
};

void *arena_take(struct arena *arena, size_t size)
{
    size = (size / ALIGNMENT + 1) * ALIGNMENT;
    if (size > arena->room) {
        arena->room = MAX(size, BLOCK_BYTES);
        struct arena_block *block = malloc(sizeof *block + arena->room);
        ASSERT(block);
        block->older = arena->blocks;
        arena->blocks = block;
        arena->next = block->data;
    }
    arena->next += size;
    arena->room -= size;
    return arena->next - size;
}

void *arena_copy(struct arena *arena, const void *data, size_t size)
{
    char *copy = arena_take(arena, size);
    bytes_put(copy, (struct bytes){data, size});
    return copy;
}

/* The capacity is the count, rounded up to a power of two. */
void *arena_grow(struct arena *arena, void *items, size_t count, size_t item_bytes)
{
    if (count > 0 && (count < FIRST_ITEMS || count & (count - 1)))
        return items;
    char *grown = arena_take(arena, MAX(2 * count, FIRST_ITEMS) * item_bytes);
    bytes_put(grown, (struct bytes){items, count * item_bytes});
    return grown;
}

void arena_free(struct arena *arena)
{
    while (arena->blocks) {
        struct arena_block *block = arena->blocks;
        arena->blocks = block->older;
        free(block);
    }
    *arena = (struct arena){0};
}
