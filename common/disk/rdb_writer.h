/* Turns the store's snapshot walk (store/walk.h) into the bytes of an RDB file.
 *
 * A client's write may force a small key to be saved early, whether or not the file is ready for
 * more. Such keys queue up here. RDB cannot interleave keys, so in the middle of a large value they
 * go to a second queue, `staged`, which follows when that value ends. */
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
    struct fifo pieces;    /* of struct buffer, so that a long queue is never copied to grow it */
    struct rdb_output out; /* what follows those */
    int db;
};

struct rdb_writer {
    struct rdb_section main;
    struct rdb_section staged; /* small keys that came in the middle of a large one */
    bool is_inside_value;
    size_t piece_bytes;  /* in the queues of both sections */
    struct buffer given; /* the piece that rdb_writer_next returned last */
    struct walk *walk;
    uint64_t checksum;
    struct rdb_options options;
    const struct access_clock *access;
};

/* Writes the header and starts the store's walk. */
void rdb_writer_start(struct rdb_writer *writer, struct store *store,
                      const struct rdb_position *position, struct rdb_options options);

/* A whole snapshot that holds no keys. */
void rdb_write_empty(struct buffer *to);

/* Gives the file's next bytes, stepping the walk if none are waiting. They may be none, and are
 * valid until the store or the writer is next used. Returns false with the last bytes. */
bool rdb_writer_next(struct rdb_writer *writer, struct bytes *piece);

/* What waits to be given. */
static inline size_t rdb_writer_held_bytes(const struct rdb_writer *writer)
{
    return writer->piece_bytes + writer->main.out.buffer.size + writer->staged.out.buffer.size;
}

/* If the walk is not over, it goes on without a sink. */
void rdb_writer_free(struct rdb_writer *writer);
