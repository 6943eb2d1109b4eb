/* The allocator's own account of its memory, which shows fragmentation. In memory.c. */
#pragma once

#include "base/compiler.h"

struct allocator_usage {
    size_t allocated_bytes;
    size_t active_bytes;   /* the pages that those blocks are on */
    size_t resident_bytes; /* with its own records, and free pages not yet given back */
};

/* Returns false if the allocator keeps none; only jemalloc does. */
bool allocator_usage_read(struct allocator_usage *usage);
