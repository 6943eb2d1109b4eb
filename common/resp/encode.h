/* The pieces of RESP that replies and the replication stream share. The put functions write at
 * `to` and return the position after what they wrote. */
#pragma once

#include "base/buffer.h"
#include "base/number.h"

enum {
    RESP_HEADER_BYTES = NUMBER_INTEGER_BYTES + 3, /* the most that a header takes */
    RESP_BULK_EXTRA_BYTES = RESP_HEADER_BYTES + 2,
};

static inline char *resp_put_line_end(char *to)
{
    to[0] = '\r';
    to[1] = '\n';
    return to + 2;
}

static inline char *resp_put_header(char *to, char kind, size_t count)
{
    *to++ = kind;
    if (count >= 100)
        return resp_put_line_end(number_put_unsigned(to, count));
    if (count >= 10)
        *to++ = (char)('0' + count / 10);
    *to++ = (char)('0' + count % 10);
    return resp_put_line_end(to);
}

static inline char *resp_put_bulk(char *to, struct bytes value)
{
    return resp_put_line_end(bytes_put(resp_put_header(to, '$', value.size), value));
}

/* The most that resp_put_command takes. */
static inline size_t resp_command_room(const struct bytes *args, size_t count)
{
    size_t room = RESP_HEADER_BYTES;
    for (size_t i = 0; i < count; i++)
        room += args[i].size + RESP_BULK_EXTRA_BYTES;
    return room;
}

static inline char *resp_put_command(char *to, const struct bytes *args, size_t count)
{
    to = resp_put_header(to, '*', count);
    for (size_t i = 0; i < count; i++)
        to = resp_put_bulk(to, args[i]);
    return to;
}

static inline void resp_append_command(struct buffer *out, const struct bytes *args, size_t count)
{
    char *to = buffer_reserve(out, resp_command_room(args, count));
    buffer_commit(out, resp_put_command(to, args, count));
}
