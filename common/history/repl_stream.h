/* A node's replication stream: its history and its latest bytes.
 *
 * A master writes the effects of commands to it, and a replica relays what it has applied, byte for
 * byte. Replicas and the AOF all read from here, so an offset means the same bytes on every node
 * and in every file. */
#pragma once

#include "history/backlog.h"
#include "history/history.h"

enum { REPL_STREAM_ANY_DB = -1 };

struct repl_stream {
    bool is_known;   /* false until the data has a place in some history */
    bool is_torn;    /* the data holds part of a transaction, and so is not known */
    bool is_emptied; /* the data was dropped for a full sync, and no file may be saved from it */
    bool is_stuck;   /* what comes next cannot be applied, so only a snapshot helps */
    struct history history;
    struct backlog backlog;
    int db;             /* the database that is selected after the last command */
    bool must_select;   /* a replica or an AOF may start here, and needs a SELECT */
    int64_t quiet_from; /* the offsets around the latest run of heartbeats */
    int64_t quiet_until;
    int multi_depth;
    bool multi_is_written; /* the open transaction has had its MULTI written */
};

static inline int64_t repl_stream_offset(const struct repl_stream *stream)
{
    return stream->backlog.end_offset;
}

/* Continues from a known position, with an empty backlog. */
void repl_stream_restart(struct repl_stream *stream, const struct history *history, int64_t offset,
                         int db);

/* Writes a command, with a SELECT before it if needed. */
void repl_stream_write(struct repl_stream *stream, int db, const struct bytes *args, size_t count);
void repl_stream_write_encoded(struct repl_stream *stream, int db, struct bytes command);

/* Writes a command that changes no data. */
void repl_stream_write_heartbeat(struct repl_stream *stream, const struct bytes *args,
                                 size_t count);

/* The commands written between these two calls are wrapped in MULTI and EXEC. The calls nest, and
 * if no command comes between them nothing is written. */
void repl_stream_begin_multi(struct repl_stream *stream);
void repl_stream_end_multi(struct repl_stream *stream);
