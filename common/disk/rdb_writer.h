/* Turns the store's snapshot walk (store/walk.h) into the bytes of an RDB file.
 *
 * A large value is written in parts, and between two parts a client's write may force a small key
 * to be saved early. RDB cannot interleave keys, so such keys wait in a second buffer, `staged`,
 * and are appended when the large value ends. */
#pragma once

#include "disk/rdb_output.h"
#include "store/store.h"

struct rdb_options {
    bool compresses;
    bool has_checksum;
    bool saves_access; /* idle times or frequencies, for eviction after a restart */
};

/* Keys, with a SELECT wherever the database changes. */
struct rdb_section {
    struct rdb_output out;
    int db;
};

struct rdb_writer {
    struct rdb_section main;
    struct rdb_section staged; /* small keys that came in the middle of a large one */
    uint64_t large_cursor;     /* not 0 in the middle of a large one */
    uint64_t checksum;
    struct rdb_options options;
    const struct access_clock *access;
};

/* Writes the header and starts the store's walk. */
void rdb_writer_start(struct rdb_writer *writer, struct store *store,
                      const struct rdb_position *position, struct rdb_options options);

/* A whole snapshot that holds no keys. */
void rdb_write_empty(struct buffer *to);

/* Moves what has been produced to `to`. */
void rdb_writer_drain(struct rdb_writer *writer, struct buffer *to);

/* Once the walk is over: drains the rest and the trailer. */
void rdb_writer_finish(struct rdb_writer *writer, struct buffer *to);

static inline size_t rdb_writer_held_bytes(const struct rdb_writer *writer)
{
    return writer->main.out.buffer.size + writer->staged.out.buffer.size;
}

void rdb_writer_free(struct rdb_writer *writer);
