/* Growable bytes, and a queue of bytes built on them. All zeroes is an empty one. */
#pragma once

#include "base/bytes.h"

#include <stdarg.h>

struct buffer {
    char *data;
    size_t size;
    size_t capacity;
};

void buffer_grow(struct buffer *buffer, size_t extra_bytes);
void buffer_free(struct buffer *buffer);

/* Returns room for `extra_bytes` (not 0) at the end. Fill some, then call buffer_commit. */
static inline char *buffer_reserve(struct buffer *buffer, size_t extra_bytes)
{
    if (UNLIKELY(!buffer->data || buffer->capacity - buffer->size < extra_bytes))
        buffer_grow(buffer, extra_bytes);
    return buffer->data + buffer->size;
}

static inline void buffer_commit(struct buffer *buffer, const char *end)
{
    buffer->size = (size_t)(end - buffer->data);
}

static inline void buffer_append(struct buffer *buffer, struct bytes value)
{
    buffer_commit(buffer, bytes_put(buffer_reserve(buffer, value.size), value));
}

static inline void buffer_append_byte(struct buffer *buffer, uint8_t byte)
{
    *buffer_reserve(buffer, 1) = (char)byte;
    buffer->size++;
}

static inline struct bytes buffer_bytes(const struct buffer *buffer)
{
    return (struct bytes){buffer->data ? buffer->data : "", buffer->size};
}

/* Replaces `old_size` bytes at `position` by `value`. */
void buffer_splice(struct buffer *buffer, size_t position, size_t old_size, struct bytes value);

PRINTF_LIKE(2) void buffer_printf(struct buffer *buffer, const char *format, ...);
void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments);

void buffer_append_upper(struct buffer *buffer, struct bytes value);

/* Appends `value` in double quotes, with escapes for all but printable ASCII. */
void buffer_append_quoted(struct buffer *buffer, struct bytes value);

/* Appends `value` so that words_split reads it as one word: quoted only if it must be. */
void buffer_append_word(struct buffer *buffer, struct bytes value);

/* As buffer_append_quoted, for a message: a long value is cut and followed by "...". */
void buffer_append_excerpt(struct buffer *buffer, struct bytes value);

/* The contents with a NUL after them, valid until the buffer changes. */
const char *buffer_text(struct buffer *buffer);

/* Append to `buffer`; read and consume from the front. */
struct fifo {
    struct buffer buffer;
    size_t head;
};

static inline size_t fifo_size(const struct fifo *fifo)
{
    return fifo->buffer.size - fifo->head;
}

static inline struct bytes fifo_bytes(const struct fifo *fifo)
{
    return bytes_skip(buffer_bytes(&fifo->buffer), fifo->head);
}

/* May move what remains, and gives back a large allocation once it is empty. */
void fifo_consume(struct fifo *fifo, size_t size);

/* Gives back the room that it does not use, if that is most of it. May move what remains. */
void fifo_shrink(struct fifo *fifo);

/* Gives back nearly all of that room, so the next append has to grow it again. */
void fifo_fit(struct fifo *fifo);
void fifo_free(struct fifo *fifo);
