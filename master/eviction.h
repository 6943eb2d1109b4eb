/* Evicts keys to keep memory under maxmemory. The algorithm is described in eviction.c. */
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
    int64_t policy;                /* the maxmemory-policy under which the pool was filled */
    bool is_exhausted;             /* the latest attempt found nothing to evict */
    size_t tolerated_excess_bytes; /* writers wait above this excess; 0 while under maxmemory */
    int64_t maxmemory_bytes;       /* the maxmemory for which that excess was set */
    size_t paid_count;             /* evictions left before more keys must be sampled */
    size_t count;
    struct candidate pool[EVICTION_POOL]; /* by rising score */
};

void eviction_destroy(struct eviction *eviction, struct node *node);

/* Call it before a write. Evicts for one time slice at the most. Returns false if memory is over
 * the limit and nothing more can be freed. */
bool eviction_make_room(struct eviction *eviction, struct node *node);

/* Whether that much more data would fit under maxmemory, after evicting if the policy allows it. */
bool eviction_could_fit(const struct node *node, size_t size_bytes);

void eviction_work(struct eviction *eviction, struct node *node);
