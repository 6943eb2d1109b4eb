/* The replication backlog: the latest bytes of the replication stream.
 *
 * All replicas share this one copy, and each is only an offset into it, so a write is copied once
 * however many replicas there are. The bytes lie in blocks of one size rather than in a ring. The
 * backlog can therefore grow for a slow replica and shrink again without moving data, and finding
 * an offset is one division. In return, whoever trims it must know the oldest offset that a reader
 * still needs. */
#pragma once

#include "base/buffer.h"

#define BACKLOG_BLOCK_BYTES (64 * KIB)

/* All zeroes is an empty backlog at offset 0. */
struct backlog {
    int64_t start_offset; /* of the first byte held */
    int64_t end_offset;   /* the node's replication offset */
    int64_t base_offset;  /* of the first block's first byte */
    struct fifo blocks;   /* pointers to blocks; all but the last block are full */
    char *write_at;
    size_t room;          /* bytes free at write_at */
    struct buffer spares; /* of pointers */
};

/* Empties the backlog and continues it from `offset`. Later trims free the old blocks. */
void backlog_restart(struct backlog *backlog, int64_t offset);

/* Leaves it empty at offset 0. */
void backlog_free(struct backlog *backlog);

void backlog_append(struct backlog *backlog, struct bytes value);

/* For writing in place: if `room` is enough, write at `write_at` and then call this function. */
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

/* Returns the bytes from `offset` to the end of their block, or none at the end of the backlog. The
 * backlog must hold `offset`. */
struct bytes backlog_read(const struct backlog *backlog, int64_t offset);

/* Forgets the bytes before `offset`, and frees a bounded number of blocks. Returns whether more
 * blocks are waiting to be freed. */
bool backlog_trim(struct backlog *backlog, int64_t offset);

size_t backlog_memory_bytes(const struct backlog *backlog);
