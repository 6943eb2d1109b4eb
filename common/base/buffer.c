#include "base/buffer.h"

#include "base/memory.h"

#include <ctype.h>
#include <stdio.h>

enum { FIRST_CAPACITY_BYTES = 64, EXCERPT_BYTES = 64 };
#define FIFO_KEPT_BYTES (512 * KIB)

void buffer_grow(struct buffer *buffer, size_t extra_bytes)
{
    size_t capacity = MAX(buffer->size + extra_bytes, 2 * buffer->size);
    buffer->data = memory_resize(buffer->data, MAX(capacity, FIRST_CAPACITY_BYTES));
    buffer->capacity = memory_block_size(buffer->data);
}

void buffer_free(struct buffer *buffer)
{
    memory_free(buffer->data);
    *buffer = (struct buffer){0};
}

void buffer_splice(struct buffer *buffer, size_t position, size_t old_size, struct bytes value)
{
    ASSERT(position + old_size <= buffer->size);
    buffer_reserve(buffer, value.size);
    char *at = buffer->data + position;
    memmove(at + value.size, at + old_size, buffer->size - position - old_size);
    bytes_put(at, value);
    buffer->size = buffer->size - old_size + value.size;
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(buffer, format, arguments);
    va_end(arguments);
}

void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments)
{
    size_t room = 128;
    for (;;) {
        va_list copy;
        va_copy(copy, arguments);
        int size = vsnprintf(buffer_reserve(buffer, room), room, format, copy);
        va_end(copy);
        ASSERT(size >= 0);
        if ((size_t)size < room) {
            buffer->size += (size_t)size;
            return;
        }
        room = (size_t)size + 1;
    }
}

void buffer_append_upper(struct buffer *buffer, struct bytes value)
{
    for (size_t i = 0; i < value.size; i++)
        buffer_append_byte(buffer, (uint8_t)toupper((uint8_t)value.data[i]));
}

void buffer_append_quoted(struct buffer *buffer, struct bytes value)
{
    static const char special[] = "\\\"\n\r\t\a\b";
    static const char letters[] = "\\\"nrtab";
    buffer_append_byte(buffer, '"');
    for (size_t i = 0; i < value.size; i++) {
        uint8_t byte = (uint8_t)value.data[i];
        const char *found = byte ? strchr(special, byte) : NULL;
        if (found)
            buffer_printf(buffer, "\\%c", letters[found - special]);
        else if (byte < ' ' || byte > '~')
            buffer_printf(buffer, "\\x%02x", byte);
        else
            buffer_append_byte(buffer, byte);
    }
    buffer_append_byte(buffer, '"');
}

void buffer_append_word(struct buffer *buffer, struct bytes value)
{
    bool is_plain = value.size > 0;
    for (size_t i = 0; i < value.size; i++)
        is_plain &= value.data[i] > ' ' && value.data[i] <= '~' && !strchr("\"'\\", value.data[i]);
    if (is_plain)
        buffer_append(buffer, value);
    else
        buffer_append_quoted(buffer, value);
}

void buffer_append_excerpt(struct buffer *buffer, struct bytes value)
{
    buffer_append_quoted(buffer, bytes_prefix(value, EXCERPT_BYTES));
    if (value.size > EXCERPT_BYTES)
        buffer_append(buffer, BYTES("..."));
}

const char *buffer_text(struct buffer *buffer)
{
    *buffer_reserve(buffer, 1) = '\0';
    return buffer->data;
}

void fifo_consume(struct fifo *fifo, size_t size)
{
    ASSERT(size <= fifo_size(fifo));
    fifo->head += size;
    size_t left = fifo_size(fifo);
    /* Move the remaining bytes only after at least as many were consumed, which keeps the cost per
     * byte constant. */
    if (fifo->head < left)
        return;
    if (left)
        memmove(fifo->buffer.data, fifo->buffer.data + fifo->head, left);
    fifo->buffer.size = left;
    fifo->head = 0;
    if (!left && fifo->buffer.capacity > FIFO_KEPT_BYTES)
        buffer_free(&fifo->buffer);
}

void fifo_shrink(struct fifo *fifo)
{
    if (fifo_size(fifo) >= fifo->buffer.capacity / 4)
        return;
    struct buffer smaller = {0};
    if (fifo_size(fifo) > 0)
        buffer_append(&smaller, fifo_bytes(fifo));
    fifo_free(fifo);
    fifo->buffer = smaller;
}

void fifo_fit(struct fifo *fifo)
{
    struct buffer *buffer = &fifo->buffer;
    size_t size = fifo_size(fifo);
    if (size == 0) {
        fifo_free(fifo);
        return;
    }
    if (fifo->head > size / 8) {
        memmove(buffer->data, buffer->data + fifo->head, size);
        buffer->size = size;
        fifo->head = 0;
    }
    buffer->data = memory_resize(buffer->data, buffer->size);
    buffer->capacity = memory_block_size(buffer->data);
}

void fifo_free(struct fifo *fifo)
{
    buffer_free(&fifo->buffer);
    fifo->head = 0;
}
