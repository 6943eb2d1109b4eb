#include "resp/reply.h"

static void append_line(struct reply *reply, char kind, const char *format, va_list arguments)
{
    struct buffer *out = &reply->out.buffer;
    buffer_append_byte(out, (uint8_t)kind);
    size_t start = out->size;
    buffer_vprintf(out, format, arguments);
    for (size_t i = start; i < out->size; i++) {
        if (out->data[i] == '\r' || out->data[i] == '\n')
            out->data[i] = ' ';
    }
    buffer_append(out, BYTES("\r\n"));
}

void reply_status(struct reply *reply, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    append_line(reply, '+', format, arguments);
    va_end(arguments);
}

void reply_error(struct reply *reply, const char *format, ...)
{
    reply->has_error = true;
    reply->error_position = reply_position(reply);
    va_list arguments;
    va_start(arguments, format);
    append_line(reply, '-', format, arguments);
    va_end(arguments);
}

struct bytes reply_last_error(const struct reply *reply)
{
    struct bytes rest = bytes_skip(buffer_bytes(&reply->out.buffer), reply->error_position + 1);
    const char *end = memchr(rest.data, '\r', rest.size);
    ASSERT(end);
    return (struct bytes){rest.data, (size_t)(end - rest.data)};
}

static void append_header(struct reply *reply, char kind, size_t count)
{
    struct buffer *out = &reply->out.buffer;
    buffer_commit(out, resp_put_header(buffer_reserve(out, RESP_HEADER_BYTES), kind, count));
}

void reply_integer(struct reply *reply, int64_t value)
{
    char *to = buffer_reserve(&reply->out.buffer, RESP_HEADER_BYTES);
    *to = ':';
    buffer_commit(&reply->out.buffer, resp_put_line_end(number_put(to + 1, value)));
}

void reply_count(struct reply *reply, size_t value)
{
    append_header(reply, ':', value);
}

void reply_double(struct reply *reply, double value)
{
    char room[NUMBER_DOUBLE_BYTES];
    struct bytes text = number_format_double(room, value);
    if (!reply->resp3) {
        reply_bulk(reply, text);
        return;
    }
    reply_raw(reply, BYTES(","));
    reply_raw(reply, text);
    reply_raw(reply, BYTES("\r\n"));
}

void reply_text(struct reply *reply, const char *text)
{
    reply_bulk(reply, bytes_from(text));
}

void reply_bulk_integer(struct reply *reply, int64_t value)
{
    char room[NUMBER_INTEGER_BYTES];
    reply_bulk(reply, number_format(room, value));
}

void reply_verbatim(struct reply *reply, struct bytes text)
{
    if (!reply->resp3) {
        reply_bulk(reply, text);
        return;
    }
    append_header(reply, '=', text.size + 4);
    reply_raw(reply, BYTES("txt:"));
    reply_raw(reply, text);
    reply_raw(reply, BYTES("\r\n"));
}

void reply_null(struct reply *reply)
{
    reply_raw(reply, reply->resp3 ? BYTES("_\r\n") : BYTES("$-1\r\n"));
}

void reply_null_array(struct reply *reply)
{
    reply_raw(reply, reply->resp3 ? BYTES("_\r\n") : BYTES("*-1\r\n"));
}

void reply_array(struct reply *reply, size_t count)
{
    append_header(reply, '*', count);
}

void reply_map(struct reply *reply, size_t pairs)
{
    reply_insert_map(reply, reply_position(reply), pairs);
}

void reply_set(struct reply *reply, size_t count)
{
    append_header(reply, reply->resp3 ? '~' : '*', count);
}

void reply_push(struct reply *reply, size_t count)
{
    append_header(reply, reply->resp3 ? '>' : '*', count);
}

static void insert_header(struct reply *reply, size_t position, char kind, size_t count)
{
    char room[RESP_HEADER_BYTES];
    struct bytes header = {room, (size_t)(resp_put_header(room, kind, count) - room)};
    buffer_splice(&reply->out.buffer, position, 0, header);
    if (reply->has_error && reply->error_position >= position)
        reply->error_position += header.size;
}

void reply_insert_array(struct reply *reply, size_t position, size_t count)
{
    insert_header(reply, position, '*', count);
}

void reply_insert_map(struct reply *reply, size_t position, size_t pairs)
{
    insert_header(reply, position, reply->resp3 ? '%' : '*', reply->resp3 ? pairs : 2 * pairs);
}

void reply_insert_set(struct reply *reply, size_t position, size_t count)
{
    insert_header(reply, position, reply->resp3 ? '~' : '*', count);
}

void reply_rewind(struct reply *reply, size_t position)
{
    ASSERT(position >= reply->out.head && position <= reply_position(reply));
    reply->out.buffer.size = position;
    reply->has_error &= reply->error_position < position;
}

void reply_consume(struct reply *reply, size_t size)
{
    fifo_consume(&reply->out, size);
    reply->sent_bytes += size;
    reply->has_error = false;
}
