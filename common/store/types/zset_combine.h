/* Union, intersection and difference of sorted sets and plain sets, whose members score 1.
 *
 * Adding doubles is not associative. Scores are combined in Redis's order, from the smallest source
 * to the largest and among equals as given, so that both get the same bits from one command. */
#pragma once

#include "store/types/zset_large.h"
#include "store/types/zset_value.h"

enum zset_operation { ZSET_UNION, ZSET_INTERSECTION, ZSET_DIFFERENCE };
enum zset_aggregate { ZSET_SUM, ZSET_MIN, ZSET_MAX };

struct zset_source {
    const struct entry *entry; /* NULL for a missing key */
    double weight;
    size_t index; /* among the sources as given */
};

/* A difference has no use for weights or `aggregate`. */
struct zset_formula {
    enum zset_operation operation;
    enum zset_aggregate aggregate;
    struct zset_source *sources; /* these functions reorder them */
    size_t count;                /* at least 1 */
};

/* The caller owns the result, which may be empty. */
struct zset_large *zset_combine(const struct zset_formula *formula,
                                const struct hash_secret *secret);

/* The size of the intersection, or `limit` if that is less. */
size_t zset_count_common(const struct zset_formula *formula, size_t limit);
