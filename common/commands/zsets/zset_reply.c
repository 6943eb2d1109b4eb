#include "commands/zsets/zset_reply.h"

enum zset_shape zset_reply_shape(const struct reply *reply, bool with_scores)
{
    if (!with_scores)
        return SHAPE_NAMES;
    return reply->resp3 ? SHAPE_PAIRS : SHAPE_FLAT;
}

struct zset_reply zset_reply_begin(struct reply *reply, enum zset_shape shape, size_t count)
{
    reply_array(reply, shape == SHAPE_FLAT ? 2 * count : count);
    return (struct zset_reply){reply, shape};
}

void zset_reply_member(void *context, const struct element *element)
{
    const struct zset_reply *out = context;
    if (out->shape == SHAPE_PAIRS)
        reply_array(out->reply, 2);
    reply_bulk(out->reply, element->member);
    if (out->shape != SHAPE_NAMES)
        reply_double(out->reply, element->score);
}
