/* Fetching memory ahead of its use. */
#pragma once

#include "base/compiler.h"

/* A fetch that misses the TLB holds up the instructions after it until its page has been found, and
 * only the few hundred that follow can overlap with that. So fetches are collected first, and
 * issued with nothing in between. Any address will do, even one that is not mapped. */
static ALWAYS_INLINE void prefetch_all(const void *const *addresses, size_t count)
{
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(addresses[i]);
    /* Without this, the compiler sees no effect in a function that only prefetches, and drops its
     * calls. */
    __asm__ volatile("");
}
