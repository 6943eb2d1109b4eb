#include "server/replication/replica_conn_snapshot.h"

#include "server/client/output.h"
#include "server/node/node.h"

#include <inttypes.h>

/* Any snapshot serves, whoever started it, as long as the stream since it is still at hand. */
static bool can_join(const struct node *node)
{
    const struct snapshot *snapshot = &node->snapshot;
    return snapshot->file && snapshot->done && !file_writer_is_over(snapshot->file) &&
           snapshot->position.known &&
           history_id_equal(&snapshot->position.history.id, &node->stream.history.id) &&
           snapshot->position.offset >= retention_first_offset(node);
}

static void begin(struct feed *feed, const struct history_id *id, int64_t offset)
{
    feed->state = FEED_SENDING_SNAPSHOT;
    feed->offset = feed->safe_offset = offset;
    if (feed->used_psync)
        reply_status(&feed->client->reply, "FULLRESYNC %s %" PRId64, id->text, offset);
}

static void finish(struct feed *feed)
{
    struct client *client = feed->client;
    file_reader_free(feed->snapshot);
    feed->snapshot = NULL;
    feed->state = FEED_AWAITING_ACK;
    if (feed->uses_mark)
        reply_raw(&client->reply, bytes_from(feed->mark.text));
    if (client->offer.wants_snapshot_only)
        client_close_after_reply(client);
    else if (!feed->uses_mark)
        feed_go_online(feed);
}

/* So that watching the stream, as redis-cli --replica does, costs no walk and no file. */
static void send_empty_snapshot(struct feed *feed)
{
    struct client *client = feed->client;
    struct stream *stream = &client->node->stream;
    struct buffer snapshot = {0};
    rdb_write_empty(&snapshot);
    stream->must_select = true;
    begin(feed, &stream->history.id, stream_offset(stream));
    buffer_printf(&client->reply.out.buffer, "$%zu\r\n", snapshot.size);
    reply_raw(&client->reply, buffer_bytes(&snapshot));
    buffer_free(&snapshot);
    finish(feed);
    client_wrote(client);
}

void feed_await_snapshot(struct feed *feed)
{
    struct client *client = feed->client;
    struct node *node = client->node;
    if (client->offer.wants_no_keys) {
        if (node->stream.unit_depth == 0)
            send_empty_snapshot(feed);
        return;
    }
    bool uses_mark = client->offer.takes_eof_mark && node->config.repl_diskless_sync;
    int64_t start_us =
        feed->created_at_us + (uses_mark ? node->config.repl_sync_delay_s * US_PER_S : 0);
    if (node->monotonic_us < start_us)
        node_wake_at(node, start_us);
    else if (!can_join(node))
        saver_request_for_replicas(node);
    if (!can_join(node))
        return;
    const struct rdb_position *position = &node->snapshot.position;
    begin(feed, &position->history.id, position->offset);
    feed->snapshot = file_reader_follow(node->snapshot.file->shared);
    feed->uses_mark = uses_mark;
    feed->mark = node_random_id(node);
    client_wrote(client);
}

void feed_go_online(struct feed *feed)
{
    struct client *client = feed->client;
    feed->state = FEED_ONLINE;
    log_event(&client->node->log, LOG_NOTICE,
              "Replica %s:%d has the snapshot and follows the stream", feed->ip,
              client->offer.port);
    node_wake_now(client->node);
}

/* Without a mark the header gives the size, so it waits until the file is whole. */
static bool send_header(struct feed *feed)
{
    struct buffer *out = &feed->client->reply.out.buffer;
    const struct shared_file *file = feed->snapshot->shared;
    if (feed->uses_mark)
        buffer_printf(out, "$EOF:%s\r\n", feed->mark.text);
    else if (file->is_whole)
        buffer_printf(out, "$%" PRIu64 "\r\n", file->size);
    return feed->has_header = feed->uses_mark || file->is_whole;
}

void feed_send_snapshot(struct feed *feed)
{
    struct client *client = feed->client;
    const struct shared_file *file = feed->snapshot->shared;
    /* The header waits for the first chunk, and for the log to have all that the snapshot holds.
     * Until then, newlines can keep the link alive. */
    bool is_ready = file->size > 0 && feeds_published_offset(client->node) >= feed->offset;
    if (!feed->has_header && !file->error && !(is_ready && send_header(feed)))
        return;
    if (fifo_size(&client->reply.out) >= FEED_LOW_WATER_BYTES)
        return;
    enum file_read_result result = file_reader_read(feed->snapshot, &client->reply.out.buffer);
    if (result == READ_FAILED || (!feed->has_header && file->error)) {
        client_close(client, "its snapshot could not be written or read");
        return;
    }
    if (result != READ_WAITING)
        feed->heard_at_us = client->node->monotonic_us;
    if (result == READ_ENDED)
        finish(feed);
    if (fifo_size(&client->reply.out) > 0)
        client_wrote(client);
}
