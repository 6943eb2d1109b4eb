#include "server/replication/replica_conn_snapshot.h"

#include "disk/rdb_writer.h"
#include "io/file_writer.h"
#include "server/client/output.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/snapshot.h"
#include "server/replication/diskless_sync.h"

#include <inttypes.h>

/* One write sends between these many bytes of a diskless snapshot. */
#define LEAST_SENT_BYTES ((int64_t)(128 * KIB))
enum { MOST_SENT_BLOCKS = 5 };

/* A replica can read the file of any running snapshot, whoever started it, and so need not wait for
 * it to end. But one that can do without the disk does not rely on a disk that has been failing or
 * has let it down before. */
static bool can_read_file(const struct replica_conn *conn)
{
    const struct node *node = conn->client->node;
    const struct snapshot *snapshot = node->snapshot;
    if (conn->uses_mark && (node->bgsave->last_failed || node->aof->rewrite.failures > 0 ||
                            diskless_sync_was_dropped(conn)))
        return false;
    return snapshot->file && snapshot->done && !file_writer_is_over(snapshot->file) &&
           replica_conns_can_follow(node, &snapshot->position);
}

static void begin(struct replica_conn *conn, const struct history_id *id, int64_t offset)
{
    conn->state = REPLICA_CONN_SENDING_SNAPSHOT;
    conn->offset = conn->safe_offset = offset;
    if (conn->used_psync)
        reply_status(&conn->client->reply, "FULLRESYNC %s %" PRId64, id->text, offset);
}

static void finish(struct replica_conn *conn)
{
    struct client *client = conn->client;
    file_reader_free(conn->snapshot);
    conn->snapshot = NULL;
    conn->diskless = NULL;
    diskless_sync_note_sent(conn);
    conn->state = REPLICA_CONN_AWAITING_ACK;
    if (conn->uses_mark)
        reply_raw(&client->reply, bytes_from(conn->mark.text));
    if (client->offer.wants_snapshot_only)
        client_close_after_reply(client);
    else if (!conn->uses_mark)
        replica_conn_go_online(conn);
}

/* For a client that only watches the replication stream, as redis-cli --replica does. It costs no
 * walk of the keys and no file. */
static void send_empty_snapshot(struct replica_conn *conn)
{
    struct client *client = conn->client;
    struct repl_stream *stream = &client->node->repl_stream;
    struct buffer snapshot = {0};
    rdb_write_empty(&snapshot);
    stream->must_select = true;
    begin(conn, &stream->history.id, repl_stream_offset(stream));
    buffer_printf(&client->reply.out.buffer, "$%zu\r\n", snapshot.size);
    reply_raw(&client->reply, buffer_bytes(&snapshot));
    buffer_free(&snapshot);
    finish(conn);
    client_wrote(client);
}

/* repl-diskless-sync-delay lets more replicas arrive. */
static bool has_waited_enough(const struct replica_conn *conn)
{
    struct node *node = conn->client->node;
    int64_t start_us = conn->created_at_us + node->config.repl_sync_delay_s * US_PER_S;
    int64_t waiting = 0, enough = node->config.repl_sync_max_replicas;
    LIST_EACH (link, &node->replica_conns->all)
        waiting += replica_conn_in_all(link)->state == REPLICA_CONN_AWAITING_SNAPSHOT;
    if (node->monotonic_us >= start_us || (enough > 0 && waiting >= enough))
        return true;
    node_wake_at(node, start_us);
    return false;
}

/* Returns the position of the snapshot that the replica now reads, or NULL if it must wait. */
static const struct rdb_position *find_snapshot(struct replica_conn *conn)
{
    struct node *node = conn->client->node;
    if (conn->uses_mark) {
        conn->diskless = diskless_sync_find(conn);
        if (!conn->diskless && has_waited_enough(conn))
            conn->diskless = diskless_sync_start(conn);
        if (conn->diskless)
            return &conn->diskless->position;
    } else if (!can_read_file(conn)) {
        bgsave_request_for_replicas(node);
    }
    if (!can_read_file(conn))
        return NULL;
    conn->snapshot = file_reader_follow(node->snapshot->file->shared);
    conn->snapshot_number = node->snapshot->file->is_for_readers ? 0 : node->snapshot->number;
    return &node->snapshot->position;
}

void replica_conn_await_snapshot(struct replica_conn *conn)
{
    struct client *client = conn->client;
    struct node *node = client->node;
    if (client->offer.wants_no_keys) {
        if (node->repl_stream.multi_depth == 0)
            send_empty_snapshot(conn);
        return;
    }
    conn->uses_mark = client->offer.takes_eof_mark && node->config.repl_diskless_sync;
    const struct rdb_position *position = find_snapshot(conn);
    if (!position)
        return;
    begin(conn, &position->history.id, position->offset);
    conn->mark = node_random_id(node);
    client_wrote(client);
}

void replica_conn_go_online(struct replica_conn *conn)
{
    struct client *client = conn->client;
    conn->state = REPLICA_CONN_ONLINE;
    log_event(&client->node->log, LOG_NOTICE, "Replica %s has the snapshot and follows the stream",
              conn->name);
    node_wake_now(client->node);
}

/* The header waits for the AOF to have every write that is in the snapshot, and for the file's
 * first chunk. Without an EOF mark it gives the size, so it waits for the whole file. Until then,
 * newlines can keep the connection alive. */
static bool send_header(struct replica_conn *conn)
{
    struct client *client = conn->client;
    const struct shared_file *file = conn->diskless ? NULL : conn->snapshot->shared;
    if (replica_conns_published_offset(client->node) < conn->offset ||
        (file && !(conn->uses_mark ? file->size > 0 : file->is_whole)))
        return false;
    if (file && !conn->uses_mark)
        buffer_printf(&client->reply.out.buffer, "$%" PRIu64 "\r\n", file->size);
    else
        buffer_printf(&client->reply.out.buffer, "$EOF:%s\r\n", conn->mark.text);
    client_wrote(client);
    return conn->has_header = true;
}

static void send_from_file(struct replica_conn *conn)
{
    struct client *client = conn->client;
    struct buffer *out = &client->reply.out.buffer;
    if (fifo_size(&client->reply.out) >= REPLICA_CONN_LOW_WATER_BYTES)
        return;
    if (!conn->snapshot)
        conn->snapshot = sync_buffer_read_file(&conn->diskless->buffer, conn->snapshot_offset);
    size_t size_before = out->size;
    enum file_read_result result = file_reader_read(conn->snapshot, out);
    if (result == READ_FAILED) {
        client_close(client, "its snapshot could not be written or read");
        return;
    }
    if (result == READ_WAITING)
        return;
    conn->snapshot_offset += (int64_t)(out->size - size_before);
    conn->heard_at_us = client->node->monotonic_us;
    if (result == READ_ENDED && !conn->diskless)
        finish(conn);
    client_wrote(client);
}

static void send_from_memory(struct replica_conn *conn)
{
    struct client *client = conn->client;
    const struct snapshot_output *output = &conn->diskless->buffer.output;
    int64_t at = conn->snapshot_offset, end = output->bytes.end_offset;
    file_reader_free(conn->snapshot);
    conn->snapshot = NULL;
    bool more_comes = !output->is_whole && end < output->wanted_offset;
    if (at == end && output->is_whole) {
        finish(conn);
        client_wrote(client);
        return;
    }
    if (client->write_is_blocked || fifo_size(&client->reply.out) > 0 ||
        end - at < (more_comes ? LEAST_SENT_BYTES : 1))
        return;
    struct bytes parts[MOST_SENT_BLOCKS];
    size_t count = 0;
    for (; count < COUNT_OF(parts) && at < end; at += (int64_t)parts[count++].size)
        parts[count] = backlog_read(&output->bytes, at);
    size_t sent = client_send(client, parts, count);
    if (!client->replica_conn || sent == 0)
        return;
    conn->snapshot_offset += (int64_t)sent;
    conn->heard_at_us = client->node->monotonic_us;
    node_wake_now(client->node);
}

void replica_conn_send_snapshot(struct replica_conn *conn)
{
    const struct diskless_sync *diskless = conn->diskless;
    if (!conn->has_header && !diskless && conn->snapshot->shared->error)
        client_close(conn->client, "its snapshot could not be written");
    else if (!conn->has_header && !send_header(conn))
        return;
    else if (diskless && conn->snapshot_offset >= diskless->buffer.output.bytes.start_offset)
        send_from_memory(conn);
    else
        send_from_file(conn);
}
