#include "resp/holds.h"

static struct hold *hold_at(const struct holds *holds, size_t index)
{
    return (struct hold *)(void *)(holds->queue.buffer.data + holds->queue.head) + index;
}

void holds_add(struct holds *holds, const struct reply *reply, size_t position, uint64_t ticket)
{
    struct hold hold = {reply->sent_bytes + position - reply->out.head,
                        reply_position(reply) - position, ticket};
    buffer_append(&holds->queue.buffer, (struct bytes){(const char *)&hold, sizeof hold});
}

void holds_release(struct holds *holds, uint64_t reached)
{
    size_t count = 0;
    while (count < holds_count(holds) && hold_at(holds, count)->ticket <= reached)
        count++;
    fifo_consume(&holds->queue, count * sizeof(struct hold));
}

size_t holds_replace(struct holds *holds, struct reply *reply, uint64_t first_ticket,
                     uint64_t last_ticket, struct bytes encoded)
{
    size_t count = holds_count(holds);
    size_t first = 0;
    while (first < count && hold_at(holds, first)->ticket < first_ticket)
        first++;
    if (first == count || hold_at(holds, first)->ticket > last_ticket)
        return 0;
    struct bytes old = fifo_bytes(&reply->out);
    struct buffer out = {0};
    size_t copied = 0;
    size_t end = first;
    for (; end < count && hold_at(holds, end)->ticket <= last_ticket; end++) {
        size_t start = hold_at(holds, end)->start - reply->sent_bytes;
        buffer_append(&out, (struct bytes){old.data + copied, start - copied});
        buffer_append(&out, encoded);
        copied = start + hold_at(holds, end)->size;
    }
    for (size_t i = end; i < count; i++) {
        *hold_at(holds, first + i - end) = *hold_at(holds, i);
        hold_at(holds, first + i - end)->start += out.size - copied;
    }
    holds->queue.buffer.size -= (end - first) * sizeof(struct hold);
    buffer_append(&out, bytes_skip(old, copied));
    fifo_free(&reply->out);
    reply->out.buffer = out;
    return end - first;
}

struct bytes holds_sendable(const struct holds *holds, const struct reply *reply)
{
    struct bytes all = fifo_bytes(&reply->out);
    return holds_any(holds) ? bytes_prefix(all, hold_at(holds, 0)->start - reply->sent_bytes) : all;
}

void holds_free(struct holds *holds)
{
    fifo_free(&holds->queue);
}
