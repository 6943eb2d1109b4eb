/* Writes replies in RESP2 or RESP3. A RESP3 type falls back to its RESP2 form by itself. */
#pragma once

#include "resp/encode.h"

struct reply {
    struct fifo out;
    uint64_t sent_bytes; /* consumed from `out` over its life */
    size_t limit_bytes;  /* unless 0, `out` does not grow for a string beyond this */
    bool has_overflowed; /* a string exceeded the limit; nothing more may be sent */
    bool resp3;
    bool has_error;        /* set by an error reply; whoever counts errors clears it */
    size_t error_position; /* where in out.buffer the latest error starts */
};

/* Appends bytes that are RESP already. */
static inline void reply_raw(struct reply *reply, struct bytes encoded)
{
    buffer_append(&reply->out.buffer, encoded);
}

static inline void reply_ok(struct reply *reply)
{
    reply_raw(reply, BYTES("+OK\r\n"));
}

static inline void reply_bulk(struct reply *reply, struct bytes value)
{
    const struct buffer *out = &reply->out.buffer;
    if (UNLIKELY(out->capacity - out->size < value.size + RESP_BULK_EXTRA_BYTES) &&
        reply->limit_bytes && fifo_size(&reply->out) + value.size >= reply->limit_bytes) {
        reply->has_overflowed = true;
        return;
    }
    char *to = buffer_reserve(&reply->out.buffer, value.size + RESP_BULK_EXTRA_BYTES);
    buffer_commit(&reply->out.buffer, resp_put_bulk(to, value));
}

/* Line breaks in a status or an error become spaces. An error starts with its code: "ERR ...". */
PRINTF_LIKE(2) void reply_status(struct reply *reply, const char *format, ...);
PRINTF_LIKE(2) void reply_error(struct reply *reply, const char *format, ...);

/* The latest error, without its dash and line end. Valid until the reply is next changed. */
struct bytes reply_last_error(const struct reply *reply);

void reply_integer(struct reply *reply, int64_t value);
void reply_count(struct reply *reply, size_t value);
void reply_double(struct reply *reply, double value);
void reply_text(struct reply *reply, const char *text);
void reply_bulk_integer(struct reply *reply, int64_t value);
void reply_verbatim(struct reply *reply, struct bytes text);
void reply_null(struct reply *reply);
void reply_null_array(struct reply *reply);

/* Headers; the elements follow. A map takes two for each pair. */
void reply_array(struct reply *reply, size_t count);
void reply_map(struct reply *reply, size_t pairs);
void reply_set(struct reply *reply, size_t count);
void reply_push(struct reply *reply, size_t count);

/* When the count is known only afterwards: take a position, write the elements, then insert. */
static inline size_t reply_position(const struct reply *reply)
{
    return reply->out.buffer.size;
}

void reply_insert_array(struct reply *reply, size_t position, size_t count);
void reply_insert_map(struct reply *reply, size_t position, size_t pairs);
void reply_insert_set(struct reply *reply, size_t position, size_t count);

/* Drops what was written since `position`. */
void reply_rewind(struct reply *reply, size_t position);

/* Drops bytes from the front, once they are sent. Earlier results of reply_position become
 * invalid. */
void reply_consume(struct reply *reply, size_t size);
