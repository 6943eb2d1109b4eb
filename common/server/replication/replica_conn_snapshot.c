#include "server/replication/replica_conn_snapshot.h"

#include "disk/rdb_writer.h"
#include "io/file_writer.h"
#include "server/client/output.h"
#include "server/node/node.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/snapshot.h"
#include "server/replication/backlog_retention.h"

#include <inttypes.h>

/* A replica can use any running snapshot, whoever started it, as long as the backlog still has the
 * replication stream from that snapshot's offset. */
static bool can_join(const struct node *node)
{
    const struct snapshot *snapshot = node->snapshot;
    return snapshot->file && snapshot->done && !file_writer_is_over(snapshot->file) &&
           snapshot->position.known &&
           history_id_equal(&snapshot->position.history.id, &node->repl_stream.history.id) &&
           snapshot->position.offset >= backlog_retention_first_offset(node);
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

void replica_conn_await_snapshot(struct replica_conn *conn)
{
    struct client *client = conn->client;
    struct node *node = client->node;
    if (client->offer.wants_no_keys) {
        if (node->repl_stream.multi_depth == 0)
            send_empty_snapshot(conn);
        return;
    }
    bool uses_mark = client->offer.takes_eof_mark && node->config.repl_diskless_sync;
    int64_t start_us =
        conn->created_at_us + (uses_mark ? node->config.repl_sync_delay_s * US_PER_S : 0);
    if (node->monotonic_us < start_us)
        node_wake_at(node, start_us);
    else if (!can_join(node))
        bgsave_request_for_replicas(node);
    if (!can_join(node))
        return;
    const struct rdb_position *position = &node->snapshot->position;
    begin(conn, &position->history.id, position->offset);
    conn->snapshot = file_reader_follow(node->snapshot->file->shared);
    conn->uses_mark = uses_mark;
    conn->mark = node_random_id(node);
    client_wrote(client);
}

void replica_conn_go_online(struct replica_conn *conn)
{
    struct client *client = conn->client;
    conn->state = REPLICA_CONN_ONLINE;
    log_event(&client->node->log, LOG_NOTICE,
              "Replica %s:%d has the snapshot and follows the stream", conn->ip,
              client->offer.port);
    node_wake_now(client->node);
}

/* Without an EOF mark the header gives the size, so it waits until the file is complete. */
static bool send_header(struct replica_conn *conn)
{
    struct buffer *out = &conn->client->reply.out.buffer;
    const struct shared_file *file = conn->snapshot->shared;
    if (conn->uses_mark)
        buffer_printf(out, "$EOF:%s\r\n", conn->mark.text);
    else if (file->is_whole)
        buffer_printf(out, "$%" PRIu64 "\r\n", file->size);
    return conn->has_header = conn->uses_mark || file->is_whole;
}

void replica_conn_send_snapshot(struct replica_conn *conn)
{
    struct client *client = conn->client;
    const struct shared_file *file = conn->snapshot->shared;
    /* The header waits for the first chunk, and for the AOF to have every write that is in the
     * snapshot. Until then, newlines can keep the connection alive. */
    bool is_ready = file->size > 0 && replica_conns_published_offset(client->node) >= conn->offset;
    if (!conn->has_header && !file->error && !(is_ready && send_header(conn)))
        return;
    if (fifo_size(&client->reply.out) >= REPLICA_CONN_LOW_WATER_BYTES)
        return;
    enum file_read_result result = file_reader_read(conn->snapshot, &client->reply.out.buffer);
    if (result == READ_FAILED || (!conn->has_header && file->error)) {
        client_close(client, "its snapshot could not be written or read");
        return;
    }
    if (result != READ_WAITING)
        conn->heard_at_us = client->node->monotonic_us;
    if (result == READ_ENDED)
        finish(conn);
    if (fifo_size(&client->reply.out) > 0)
        client_wrote(client);
}
