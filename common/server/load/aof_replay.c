#include "server/load/aof_replay.h"

#include "server/node/node.h"
#include "server/replication/backlog_retention.h"
#include "server/replication/replica_conn.h"

#include <inttypes.h>

/* Commands are gathered up to this, so that they are applied in batches. */
#define GATHER_BYTES (32 * KIB)

static struct replay_file *current(const struct aof_replay *replay)
{
    return &replay->files[replay->index];
}

/* Fails for a file that is intact but unusable here, where advice to truncate would lose good
 * data. */
static enum replay_status refused(struct aof_replay *replay, const char *why)
{
    buffer_printf(&replay->error, "%s (at byte %" PRIu64 ")", why, replay->position);
    return REPLAY_FAILED;
}

static enum replay_status damaged(struct aof_replay *replay, const char *what)
{
    refused(replay, what);
    replay->cause_size = replay->error.size;
    buffer_printf(&replay->error, "; \"ebbctl check\" on it says what a cut would lose, and with "
                                  "--repair keeps a copy and makes that cut");
    if (current(replay)->may_be_torn)
        buffer_printf(&replay->error,
                      "; \"truncate -s %" PRIu64
                      "\" on it keeps what is before that and drops the rest",
                      current(replay)->good_bytes);
    return REPLAY_FAILED;
}

/* These two apply a record's header. No commands may be waiting to be applied. */

static enum replay_status take_database(struct aof_replay *replay, const struct aof_header *header)
{
    if (header->has_start && header->db >= replay->node->store.dataset.count)
        return refused(replay, "it uses a database beyond the \"databases\" setting");
    if (header->has_start)
        replay->client->db = replay->node->repl_stream.db = header->db;
    return REPLAY_MORE;
}

static enum replay_status take_position(struct aof_replay *replay, const struct aof_header *header)
{
    struct node *node = replay->node;
    struct repl_stream *stream = &node->repl_stream;
    if (stream->is_known && header->offset != repl_stream_offset(stream))
        return damaged(replay, "it does not go on from where the file before it ends");
    if (!stream->is_known)
        replication_restart_at(node, &header->history, header->offset, header->db);
    stream->history = header->history;
    return take_database(replay, header);
}

/* Keeps as much backlog as the node kept for its replicas when it wrote the latest record. */
static void await_replicas(const struct aof_replay *replay)
{
    struct node *node = replay->node;
    if (replay->needed_offset == AOF_NO_REPLICAS || !node->repl_stream.is_known)
        backlog_retention_stop_awaiting(node, "", 0);
    else
        backlog_retention_await(node, "", 0,
                                MIN(replay->needed_offset, repl_stream_offset(&node->repl_stream)));
}

static size_t unapplied_bytes(const struct aof_replay *replay)
{
    return fifo_size(&replay->commands) - replay->applier.checked_bytes;
}

static enum replay_status gather(struct aof_replay *replay, struct fifo *input)
{
    struct aof_reader *reader = &replay->reader;
    while (unapplied_bytes(replay) < GATHER_BYTES) {
        /* A record that names a replication id and offset waits until the commands before it are
         * applied. */
        struct bytes bytes = fifo_bytes(input);
        if (unapplied_bytes(replay) > 0 && aof_may_name_position(bytes))
            break;
        enum aof_item item = aof_read(reader, bytes);
        if (item == AOF_DAMAGED)
            return reader->is_too_new ? refused(replay, reader->damage)
                                      : damaged(replay, reader->damage);
        if (item == AOF_RECORD && reader->header.has_history &&
            take_position(replay, &reader->header) == REPLAY_FAILED)
            return REPLAY_FAILED;
        if (item == AOF_STARVED)
            return unapplied_bytes(replay) > 0 ? REPLAY_MORE : REPLAY_STARVED;
        if (item != AOF_COMMENT)
            buffer_append(&replay->commands.buffer, reader->commands);
        if (item == AOF_RECORD)
            replay->needed_offset = reader->header.needed_offset;
        if (item == AOF_FOREIGN) {
            replay->needs_base = true;
            replay->node->repl_stream.is_known = false;
        }
        fifo_consume(input, reader->size);
        replay->position += reader->size;
        if (!reader->is_in_multi)
            current(replay)->good_bytes = replay->position;
    }
    return REPLAY_MORE;
}

enum replay_status aof_replay_step(struct aof_replay *replay, struct fifo *input)
{
    struct node *node = replay->node;
    if (replay->client->state != CLIENT_ACTIVE)
        return REPLAY_WAITING;
    if (unapplied_bytes(replay) == 0)
        return gather(replay, input);
    size_t checked_before = replay->applier.checked_bytes;
    node->turn_ends_us = node->monotonic_us + SLICE_MAX_US;
    size_t used = repl_apply_input(&replay->applier, replay->client, fifo_bytes(&replay->commands));
    fifo_consume(&replay->commands, used);
    await_replicas(replay);
    if (replay->applier.result != APPLY_GOING) {
        buffer_printf(&replay->error, "ebb cannot apply %s (before byte %" PRIu64 ")",
                      buffer_text(&replay->applier.failure), replay->position);
        return REPLAY_FAILED;
    }
    bool is_stuck = used == 0 && replay->applier.checked_bytes == checked_before &&
                    replay->client->state == CLIENT_ACTIVE;
    return is_stuck ? damaged(replay, "a batch ends in the middle of a command") : REPLAY_MORE;
}

enum replay_status aof_replay_end_file(struct aof_replay *replay, struct fifo *input)
{
    struct node *node = replay->node;
    struct replay_file *file = current(replay);
    size_t header_size =
        file->may_be_torn ? aof_skip_unfinished_header(&replay->reader, fifo_bytes(input)) : 0;
    if (header_size > 0) {
        if (take_database(replay, &replay->reader.header) == REPLAY_FAILED)
            return REPLAY_FAILED;
        log_event(&node->log, LOG_WARNING,
                  "%s ends in an unfinished write that Redis may have appended to. Its commands "
                  "are kept, so the data starts a new history",
                  file->path);
        fifo_consume(input, header_size);
        replay->position += header_size;
        return REPLAY_MORE;
    }
    const struct aof_reader *reader = &replay->reader;
    if (reader->has_records && node->repl_stream.is_known &&
        repl_stream_offset(&node->repl_stream) !=
            reader->header.offset + (int64_t)reader->header.size) {
        buffer_printf(&replay->error, "its batches hold more than whole commands and transactions");
        return REPLAY_FAILED;
    }
    if (file->good_bytes < file->size_on_disk) {
        if (!file->may_be_torn)
            return damaged(replay, "it is cut short, and is not the AOF's last file");
        if (!node->config.aof_load_truncated)
            return damaged(replay, "its end is torn, and aof-load-truncated is no");
        log_event(&node->log, LOG_WARNING,
                  "%s ends in an unfinished %s: its last %" PRIu64
                  " bytes are cut off, at byte %" PRIu64,
                  file->path, replay->reader.is_in_multi ? "transaction" : "write",
                  file->size_on_disk - file->good_bytes, file->good_bytes);
    }
    await_replicas(replay);
    fifo_free(input);
    fifo_free(&replay->commands);
    applier_free(&replay->applier);
    replay->position = 0;
    replay->client->db = 0;
    if (++replay->index < replay->count)
        aof_reader_free(&replay->reader);
    return REPLAY_STARVED;
}
