/* The one stream of a node: its history and its bytes. A master writes effects to it; a replica
 * relays what it has applied, byte for byte. */
#pragma once

#include "history/backlog.h"
#include "history/history.h"

enum { REPL_STREAM_ANY_DB = -1 };

struct repl_stream {
    bool is_known; /* false until the data has a place in some history */
    bool is_torn;  /* the data holds part of a transaction, and so is not known */
    bool is_stuck; /* what comes next cannot be applied, so only a snapshot helps */
    struct history history;
    struct backlog backlog;
    int db;             /* selected at the end of the stream */
    bool must_select;   /* a reader may be about to start here, knowing no database */
    int64_t quiet_from; /* the latest run of heartbeats */
    int64_t quiet_until;
    int multi_depth;
    bool multi_is_written; /* its MULTI is written */
};

static inline int64_t repl_stream_offset(const struct repl_stream *stream)
{
    return stream->backlog.end_offset;
}

/* Goes on from a known position, holding none of the bytes before it. */
void repl_stream_restart(struct repl_stream *stream, const struct history *history, int64_t offset,
                         int db);

/* Writes a command, with a SELECT before it if needed. */
void repl_stream_write(struct repl_stream *stream, int db, const struct bytes *args, size_t count);
void repl_stream_write_encoded(struct repl_stream *stream, int db, struct bytes command);

/* Writes a command that changes no data. */
void repl_stream_write_heartbeat(struct repl_stream *stream, const struct bytes *args,
                                 size_t count);

/* What is written between these goes inside MULTI and EXEC. They nest; an empty unit is nothing. */
void repl_stream_begin_multi(struct repl_stream *stream);
void repl_stream_end_multi(struct repl_stream *stream);
