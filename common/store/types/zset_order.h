/* The order of a sorted set: by score, then by name. A rank counts from 0 in that order. */
#pragma once

#include "base/bytes.h"

/* A cut through the order, just before or just after the members that equal it. One by name alone
 * is meaningful only if all scores are equal. */
struct zset_edge {
    enum { EDGE_BY_BOTH, EDGE_BY_SCORE, EDGE_BY_NAME } by;
    bool is_after_equals;
    double score;
    struct bytes name;
};

/* `count` members from rank `first` up. */
struct zset_span {
    size_t first;
    size_t count;
};

/* Whether it takes a member's name to tell its side of the edge. If not, its score tells. */
static inline bool zset_edge_needs_name(const struct zset_edge *edge, double score)
{
    return edge->by == EDGE_BY_NAME || (edge->by == EDGE_BY_BOTH && score == edge->score);
}

static inline bool zset_name_is_before(struct bytes name, const struct zset_edge *edge)
{
    return bytes_compare(name, edge->name) < (int)edge->is_after_equals;
}

static inline bool zset_score_is_before(double score, const struct zset_edge *edge)
{
    return score < edge->score || (edge->is_after_equals && score == edge->score);
}
