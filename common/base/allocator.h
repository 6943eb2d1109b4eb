/* What is particular to the allocator, which is chosen at link time and replaces malloc itself; see
 * EBB_ALLOCATOR in CMakeLists.txt. Only jemalloc does more than give its name. */
#pragma once

#include "base/compiler.h"

struct allocator_usage {
    size_t allocated_bytes;
    size_t active_bytes;   /* the pages that those blocks are on */
    size_t resident_bytes; /* with its own records, and free pages not yet given back */
};

const char *allocator_name(void);

/* Returns false if the allocator keeps no such account. Takes about 100 microseconds. */
bool allocator_usage_read(struct allocator_usage *usage);

/* Moves a block of memory.h off a page that is emptier than most, and returns where it now is. */
void *allocator_compact(void *block);

/* While it is on, the calling thread's new memory comes in huge pages. That saves most of the page
 * faults of a load, but one such fault can stall the thread for milliseconds. */
void allocator_expect_growth(bool is_on);

/* Starts the allocator's own thread again in a child process. */
void allocator_after_fork(void);
