#include "base/memory.h"

#include <malloc.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

enum { CACHE_LINE_BYTES = 64 };

static _Thread_local int64_t unpublished_bytes;
static _Atomic int64_t published_bytes;

static void *counted(void *block, size_t wanted_bytes)
{
    if (UNLIKELY(!block)) {
        fprintf(stderr, "ebb: out of memory while allocating %zu bytes\n", wanted_bytes);
        abort();
    }
    unpublished_bytes += (int64_t)malloc_usable_size(block);
    return block;
}

void *memory_alloc(size_t size)
{
    return counted(malloc(size ? size : 1), size);
}

void *memory_zeroed(size_t size)
{
    return counted(calloc(1, size ? size : 1), size);
}

void *memory_resize(void *block, size_t size)
{
    unpublished_bytes -= (int64_t)memory_block_size(block);
    return counted(realloc(block, size ? size : 1), size);
}

void *memory_lines(size_t size)
{
    return memset(counted(aligned_alloc(CACHE_LINE_BYTES, size), size), 0, size);
}

char *memory_copy_text(struct bytes text)
{
    char *copy = memory_alloc(text.size + 1);
    *bytes_put(copy, text) = '\0';
    return copy;
}

void memory_free(void *block)
{
    unpublished_bytes -= (int64_t)memory_block_size(block);
    free(block);
}

size_t memory_block_size(const void *block)
{
    return block ? malloc_usable_size((void *)block) : 0;
}

void memory_publish(void)
{
    atomic_fetch_add_explicit(&published_bytes, unpublished_bytes, memory_order_relaxed);
    unpublished_bytes = 0;
}

size_t memory_used(void)
{
    int64_t total =
        atomic_load_explicit(&published_bytes, memory_order_relaxed) + unpublished_bytes;
    return total > 0 ? (size_t)total : 0;
}
