#include "resp/holds.h"

struct hold {
    int64_t start; /* counted over the life of the output, less the queue's shift */
    size_t size;
    uint64_t ticket;
};

static struct hold oldest(const struct holds *holds)
{
    struct hold hold;
    ASSERT(holds_any(holds));
    memcpy(&hold, fifo_bytes(&holds->queue).data, sizeof hold);
    return hold;
}

static size_t bytes_before_oldest(const struct holds *holds, const struct reply *reply)
{
    return (size_t)(oldest(holds).start + holds->shift) - reply->sent_bytes;
}

void holds_add(struct holds *holds, const struct reply *reply, size_t position, uint64_t ticket)
{
    int64_t start = (int64_t)(reply->sent_bytes + position - reply->out.head) - holds->shift;
    struct hold hold = {start, reply_position(reply) - position, ticket};
    buffer_append(&holds->queue.buffer, (struct bytes){(const char *)&hold, sizeof hold});
}

void holds_release(struct holds *holds, uint64_t reached)
{
    while (holds_any(holds) && oldest(holds).ticket <= reached)
        fifo_consume(&holds->queue, sizeof(struct hold));
}

void holds_replace_oldest(struct holds *holds, struct reply *reply, struct bytes encoded)
{
    size_t old_size = oldest(holds).size;
    size_t position = reply->out.head + bytes_before_oldest(holds, reply);
    buffer_splice(&reply->out.buffer, position, old_size, encoded);
    holds->shift += (int64_t)encoded.size - (int64_t)old_size;
    fifo_consume(&holds->queue, sizeof(struct hold));
}

struct bytes holds_sendable(const struct holds *holds, const struct reply *reply)
{
    struct bytes all = fifo_bytes(&reply->out);
    return holds_any(holds) ? bytes_prefix(all, bytes_before_oldest(holds, reply)) : all;
}

void holds_free(struct holds *holds)
{
    fifo_free(&holds->queue);
}
