#include "history/backlog.h"

#include "base/memory.h"

enum { SPARE_BLOCKS = 8, TRIM_BLOCKS = 64 };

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

void backlog_restart(struct backlog *backlog, int64_t offset)
{
    struct buffer spares = backlog->spares;
    if (block_count(backlog) > 0)
        buffer_append(&spares, fifo_bytes(&backlog->blocks));
    fifo_free(&backlog->blocks);
    *backlog = (struct backlog){
        .start_offset = offset, .end_offset = offset, .base_offset = offset, .spares = spares};
}

static size_t spare_count(const struct backlog *backlog)
{
    return backlog->spares.size / sizeof(char *);
}

static char *take_spare(struct backlog *backlog)
{
    char *block = pointer_at(buffer_bytes(&backlog->spares), spare_count(backlog) - 1);
    backlog->spares.size -= sizeof block;
    return block;
}

void backlog_free(struct backlog *backlog)
{
    backlog_restart(backlog, 0);
    while (spare_count(backlog) > 0)
        memory_free(take_spare(backlog));
    buffer_free(&backlog->spares);
}

static void add_block(struct backlog *backlog)
{
    backlog->write_at =
        spare_count(backlog) ? take_spare(backlog) : memory_alloc(BACKLOG_BLOCK_BYTES);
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

bool backlog_trim(struct backlog *backlog, int64_t offset)
{
    ASSERT(offset <= backlog->end_offset);
    backlog->start_offset = MAX(backlog->start_offset, offset);
    while (backlog->start_offset - backlog->base_offset >= (int64_t)BACKLOG_BLOCK_BYTES) {
        push_pointer(&backlog->spares, pointer_at(fifo_bytes(&backlog->blocks), 0));
        fifo_consume(&backlog->blocks, sizeof(char *));
        backlog->base_offset += (int64_t)BACKLOG_BLOCK_BYTES;
    }
    for (int i = 0; i < TRIM_BLOCKS && spare_count(backlog) > SPARE_BLOCKS; i++)
        memory_free(take_spare(backlog));
    return spare_count(backlog) > SPARE_BLOCKS;
}

size_t backlog_memory_bytes(const struct backlog *backlog)
{
    return (block_count(backlog) + spare_count(backlog)) * BACKLOG_BLOCK_BYTES;
}
