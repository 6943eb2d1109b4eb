/* base/memory.h for many nodes in one process. Each block is charged to an account at its exact
 * size, so maxmemory counts one node's memory, and counts the same under every allocator. */
#pragma once

#include "base/buffer.h"
#include "base/memory.h"

struct heap_account {
    size_t used_bytes;
};

/* New blocks go to `account`, or with NULL to the simulator's own. Returns the one before. */
struct heap_account *heap_charge(struct heap_account *account);

/* For what the simulator allocates while a node is calling it. */
void *heap_own_zeroed(size_t size);
char *heap_own_text(struct bytes text);
void heap_own_append(struct buffer *buffer, struct bytes value);
