/* Writes members of a sorted set as an array. */
#pragma once

#include "resp/reply.h"
#include "store/types/value_types.h"

enum zset_shape {
    SHAPE_NAMES,
    SHAPE_FLAT,  /* name, score, name, score */
    SHAPE_PAIRS, /* [name, score], [name, score] */
};

struct zset_reply {
    struct reply *reply;
    enum zset_shape shape;
};

/* The shape that most commands use, which depends on the protocol. */
enum zset_shape zset_reply_shape(const struct reply *reply, bool with_scores);

/* Writes the header. Visit `count` members with zset_reply_member and the result as its context. */
struct zset_reply zset_reply_begin(struct reply *reply, enum zset_shape shape, size_t count);
void zset_reply_member(void *context, const struct element *element);
