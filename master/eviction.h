/* Keeping memory under maxmemory. */
#pragma once

#include "server/node/node.h"

enum { EVICTION_POOL = 16 };

/* A key that an earlier sample found worth evicting. It may be gone or in use again by now. */
struct candidate {
    uint64_t score; /* the higher, the sooner it goes */
    int db;
    struct buffer name;
};

/* All zeroes is ready. */
struct eviction {
    int64_t policy;                /* under which the pool was filled */
    bool is_exhausted;             /* as of the latest try */
    size_t tolerated_excess_bytes; /* over maxmemory, up to which writes go on; 0 when under it */
    int64_t maxmemory_bytes;       /* for which that holds */
    size_t paid_count;             /* evictions whose draws have been made */
    size_t count;
    struct candidate pool[EVICTION_POOL]; /* by rising score */
};

void eviction_destroy(struct eviction *eviction, struct node *node);

/* Before a write: evicts for one slice at the most. Returns false if memory is over the limit and
 * nothing more can be freed. */
bool eviction_make_room(struct eviction *eviction, struct node *node);

/* Whether that much more data would fit under maxmemory, after evicting if the policy allows it. */
bool eviction_could_fit(const struct node *node, size_t size_bytes);

void eviction_work(struct eviction *eviction, struct node *node);
