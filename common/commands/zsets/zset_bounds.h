/* A range of a sorted set as commands spell it: two ranks, two scores or two names. */
#pragma once

#include "server/exec/call.h"
#include "store/types/zset_order.h"

enum bounds_kind { BY_RANK, BY_SCORE, BY_NAME };

struct zset_bounds {
    enum bounds_kind kind;
    bool descending;
    int64_t start; /* BY_RANK, counted in the direction of travel */
    int64_t stop;
    struct zset_edge low;
    struct zset_edge high;
};

/* `ends` are two arguments, in the direction of travel. Returns false after replying with an error.
 */
bool zset_bounds_parse(struct call *call, const struct bytes *ends, enum bounds_kind kind,
                       bool descending, struct zset_bounds *bounds);

/* `entry` may be NULL. */
struct zset_span zset_bounds_span(const struct zset_bounds *bounds, const struct entry *entry);
