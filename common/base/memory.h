/* Counted allocation. Nothing here returns NULL: running out of memory ends the process.
 *
 * Each thread keeps a count of its own, so allocating needs no atomic operation. In return, what a
 * background thread frees shows in memory_used only after that thread calls memory_publish. */
#pragma once

#include "base/bytes.h"

#define MEMORY_RESULT __attribute__((returns_nonnull, warn_unused_result))

MEMORY_RESULT void *memory_alloc(size_t size);
MEMORY_RESULT void *memory_zeroed(size_t size);
MEMORY_RESULT void *memory_resize(void *block, size_t size);

/* Zeroed and aligned to a cache line; `size` is a multiple of one. */
MEMORY_RESULT void *memory_lines(size_t size);

/* A copy with a NUL after it. */
MEMORY_RESULT char *memory_copy_text(struct bytes text);

void memory_free(void *block);

/* The bytes that the allocator set aside for `block`, which may be NULL. */
size_t memory_block_size(const void *block);

/* Each thread counts for itself. A background thread publishes its count when it ends a job. */
void memory_publish(void);

/* Bytes allocated: the calling thread's count and all that was published. */
size_t memory_used(void);
