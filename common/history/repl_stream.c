#include "history/repl_stream.h"

#include "resp/encode.h"

void repl_stream_restart(struct repl_stream *stream, const struct history *history, int64_t offset,
                         int db)
{
    stream->is_known = true;
    stream->is_torn = stream->is_emptied = stream->is_stuck = false;
    stream->history = *history;
    backlog_restart(&stream->backlog, offset);
    stream->quiet_from = stream->quiet_until = offset;
    stream->db = db;
    stream->must_select = true;
}

static void append_header(struct backlog *backlog, char kind, size_t count)
{
    char room[RESP_HEADER_BYTES];
    backlog_append(backlog,
                   (struct bytes){room, (size_t)(resp_put_header(room, kind, count) - room)});
}

static void append_command(struct backlog *backlog, const struct bytes *args, size_t count)
{
    if (LIKELY(resp_command_room(args, count) <= backlog->room)) {
        backlog_commit(backlog, resp_put_command(backlog->write_at, args, count));
        return;
    }
    append_header(backlog, '*', count);
    for (size_t i = 0; i < count; i++) {
        append_header(backlog, '$', args[i].size);
        backlog_append(backlog, args[i]);
        backlog_append(backlog, BYTES("\r\n"));
    }
}

static void prepare(struct repl_stream *stream, int db)
{
    if (UNLIKELY(db != stream->db || stream->must_select) && db != REPL_STREAM_ANY_DB) {
        char room[NUMBER_INTEGER_BYTES];
        append_command(&stream->backlog, (struct bytes[]){BYTES("SELECT"), number_format(room, db)},
                       2);
        stream->db = db;
        stream->must_select = false;
    }
    if (UNLIKELY(stream->multi_depth > 0) && !stream->multi_is_written) {
        append_command(&stream->backlog, &BYTES("MULTI"), 1);
        stream->multi_is_written = true;
    }
}

void repl_stream_write(struct repl_stream *stream, int db, const struct bytes *args, size_t count)
{
    prepare(stream, db);
    append_command(&stream->backlog, args, count);
}

void repl_stream_write_encoded(struct repl_stream *stream, int db, struct bytes command)
{
    prepare(stream, db);
    backlog_append(&stream->backlog, command);
}

void repl_stream_write_heartbeat(struct repl_stream *stream, const struct bytes *args, size_t count)
{
    if (repl_stream_offset(stream) != stream->quiet_until)
        stream->quiet_from = repl_stream_offset(stream);
    repl_stream_write(stream, REPL_STREAM_ANY_DB, args, count);
    stream->quiet_until = repl_stream_offset(stream);
}

void repl_stream_begin_multi(struct repl_stream *stream)
{
    stream->multi_depth++;
}

void repl_stream_end_multi(struct repl_stream *stream)
{
    ASSERT(stream->multi_depth > 0);
    if (--stream->multi_depth == 0 && stream->multi_is_written) {
        append_command(&stream->backlog, &BYTES("EXEC"), 1);
        stream->multi_is_written = false;
    }
}
