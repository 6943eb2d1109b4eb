#include "history/backlog.h"

#include "base/memory.h"

enum { SPARE_BLOCKS = 8, TRIM_BLOCKS = 256 };

static size_t block_count(const struct backlog *backlog)
{
    return fifo_size(&backlog->blocks) / sizeof(char *);
}

static char *pointer_at(struct bytes pointers, size_t index)
{
    char *pointer;
    memcpy(&pointer, pointers.data + index * sizeof pointer, sizeof pointer);
    return pointer;
}

static void push_pointer(struct buffer *pointers, const char *pointer)
{
    buffer_append(pointers, (struct bytes){(const char *)&pointer, sizeof pointer});
}

static void free_all(struct bytes pointers)
{
    for (size_t i = 0; i < pointers.size / sizeof(char *); i++)
        memory_free(pointer_at(pointers, i));
}

void backlog_reset(struct backlog *backlog, int64_t offset)
{
    free_all(fifo_bytes(&backlog->blocks));
    free_all(buffer_bytes(&backlog->spares));
    fifo_free(&backlog->blocks);
    buffer_free(&backlog->spares);
    *backlog =
        (struct backlog){.start_offset = offset, .end_offset = offset, .base_offset = offset};
}

static void add_block(struct backlog *backlog)
{
    size_t spares = backlog->spares.size / sizeof(char *);
    if (spares > 0) {
        backlog->write_at = pointer_at(buffer_bytes(&backlog->spares), spares - 1);
        backlog->spares.size -= sizeof(char *);
    } else {
        backlog->write_at = memory_alloc(BACKLOG_BLOCK_BYTES);
    }
    backlog->room = BACKLOG_BLOCK_BYTES;
    push_pointer(&backlog->blocks.buffer, backlog->write_at);
}

void backlog_append(struct backlog *backlog, struct bytes value)
{
    while (value.size > 0) {
        if (backlog->room == 0)
            add_block(backlog);
        struct bytes part = bytes_prefix(value, backlog->room);
        backlog_commit(backlog, bytes_put(backlog->write_at, part));
        value = bytes_skip(value, part.size);
    }
}

struct bytes backlog_read(const struct backlog *backlog, int64_t offset)
{
    ASSERT(backlog_holds(backlog, offset));
    if (offset == backlog->end_offset)
        return BYTES("");
    size_t position = (size_t)(offset - backlog->base_offset);
    struct bytes block = {pointer_at(fifo_bytes(&backlog->blocks), position / BACKLOG_BLOCK_BYTES),
                          BACKLOG_BLOCK_BYTES};
    return bytes_prefix(bytes_skip(block, position % BACKLOG_BLOCK_BYTES),
                        (size_t)(backlog->end_offset - offset));
}

void backlog_trim(struct backlog *backlog, int64_t offset)
{
    ASSERT(offset <= backlog->end_offset);
    backlog->start_offset = MAX(backlog->start_offset, offset);
    for (int i = 0; i < TRIM_BLOCKS &&
                    backlog->start_offset - backlog->base_offset >= (int64_t)BACKLOG_BLOCK_BYTES;
         i++) {
        char *block = pointer_at(fifo_bytes(&backlog->blocks), 0);
        if (backlog->spares.size < SPARE_BLOCKS * sizeof block)
            push_pointer(&backlog->spares, block);
        else
            memory_free(block);
        fifo_consume(&backlog->blocks, sizeof block);
        backlog->base_offset += (int64_t)BACKLOG_BLOCK_BYTES;
    }
}

size_t backlog_memory_bytes(const struct backlog *backlog)
{
    return (block_count(backlog) + backlog->spares.size / sizeof(char *)) * BACKLOG_BLOCK_BYTES;
}
