/* A small sorted set: a pack of names and scores in turn, in order. A member's position is that of
 * its name. As in Redis, a score of -0 is stored as 0. */
#pragma once

#include "store/types/pack.h"
#include "store/types/zset_order.h"
#include "store/value.h"

enum { ZSET_PACK_MEMBER_LIMIT = PACK_COUNT_LIMIT / 2 };

static inline size_t zset_pack_length(struct bytes pack)
{
    return pack_count(pack) / 2;
}

/* Returns false if there is no such member. */
bool zset_pack_find(struct bytes pack, struct bytes name, size_t *position, double *score);

size_t zset_pack_rank(struct bytes pack, size_t position);
size_t zset_pack_count_before(struct bytes pack, const struct zset_edge *edge);

/* For edges of which either may be by name. Returns the first run of members between the edges,
 * searching from the low end or from the high end. That is Redis's answer even if the scores
 * differ. */
struct zset_span zset_pack_run_between(struct bytes pack, const struct zset_edge *low,
                                       const struct zset_edge *high, bool descending);

void zset_pack_visit(struct bytes pack, struct zset_span span, bool descending,
                     element_visit_fn *visit, void *context);

/* The name must be new. */
void zset_pack_add(struct open_key *key, struct bytes name, double score);

/* `name` is that of the member at `position`. */
void zset_pack_set_score(struct open_key *key, size_t position, struct bytes name, double score);

void zset_pack_remove(struct open_key *key, size_t position, size_t count);
