/* The latest bytes of the stream, shared by all replicas: each is only an offset into it. */
#pragma once

#include "base/buffer.h"

#define BACKLOG_BLOCK_BYTES (64 * KIB)

/* All zeroes is an empty backlog at offset 0. */
struct backlog {
    int64_t start_offset; /* of the first byte held */
    int64_t end_offset;   /* the node's replication offset */
    int64_t base_offset;  /* of the first block's first byte */
    struct fifo blocks;   /* of pointers; all blocks but the last are full */
    char *write_at;
    size_t room;          /* at write_at */
    struct buffer spares; /* of pointers */
};

/* Goes on, empty, from `offset`. Later trims free its blocks. */
void backlog_restart(struct backlog *backlog, int64_t offset);

/* Leaves it empty at offset 0. */
void backlog_free(struct backlog *backlog);

void backlog_append(struct backlog *backlog, struct bytes value);

/* For writing in place: if `room` is enough, write at `write_at` and then call this. */
static inline void backlog_commit(struct backlog *backlog, char *end)
{
    backlog->end_offset += end - backlog->write_at;
    backlog->room -= (size_t)(end - backlog->write_at);
    backlog->write_at = end;
}

static inline bool backlog_holds(const struct backlog *backlog, int64_t offset)
{
    return offset >= backlog->start_offset && offset <= backlog->end_offset;
}

/* The bytes from `offset`, which it holds, to the end of their block. Empty at the end. */
struct bytes backlog_read(const struct backlog *backlog, int64_t offset);

/* Forgets what is before `offset`, and frees a bounded amount. Returns whether more is left. */
bool backlog_trim(struct backlog *backlog, int64_t offset);

size_t backlog_memory_bytes(const struct backlog *backlog);
