#include "history/repl_stream.h"

#include "resp/encode.h"

void stream_restart(struct stream *stream, const struct history *history, int64_t offset, int db)
{
    stream->is_known = true;
    stream->is_torn = stream->is_stuck = false;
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

static void prepare(struct stream *stream, int db)
{
    if (UNLIKELY(db != stream->db || stream->must_select) && db != STREAM_ANY_DB) {
        char room[NUMBER_INTEGER_BYTES];
        append_command(&stream->backlog, (struct bytes[]){BYTES("SELECT"), number_format(room, db)},
                       2);
        stream->db = db;
        stream->must_select = false;
    }
    if (UNLIKELY(stream->unit_depth > 0) && !stream->unit_is_open) {
        append_command(&stream->backlog, &BYTES("MULTI"), 1);
        stream->unit_is_open = true;
    }
}

void stream_write(struct stream *stream, int db, const struct bytes *args, size_t count)
{
    prepare(stream, db);
    append_command(&stream->backlog, args, count);
}

void stream_write_encoded(struct stream *stream, int db, struct bytes command)
{
    prepare(stream, db);
    backlog_append(&stream->backlog, command);
}

void stream_write_heartbeat(struct stream *stream, const struct bytes *args, size_t count)
{
    if (stream_offset(stream) != stream->quiet_until)
        stream->quiet_from = stream_offset(stream);
    stream_write(stream, STREAM_ANY_DB, args, count);
    stream->quiet_until = stream_offset(stream);
}

void stream_begin_unit(struct stream *stream)
{
    stream->unit_depth++;
}

void stream_end_unit(struct stream *stream)
{
    ASSERT(stream->unit_depth > 0);
    if (--stream->unit_depth == 0 && stream->unit_is_open) {
        append_command(&stream->backlog, &BYTES("EXEC"), 1);
        stream->unit_is_open = false;
    }
}
