/* Sending the stream to a replica that is online. */
#include "server/client/output.h"
#include "server/node/node.h"
#include "server/replication/replica_conn_snapshot.h"

/* What may have been sent and still be lost. Redis acknowledges only once a second, so going by
 * that alone would keep a second of the stream; ebb acknowledges as it goes. */
#define IN_FLIGHT_BYTES ((int64_t)(16 * MIB))
#define EBB_IN_FLIGHT_BYTES ((int64_t)(1024 * MIB))

static bool follows_stream(const struct feed *feed)
{
    return feed->state != FEED_AWAITING_SNAPSHOT && !feed->client->offer.wants_snapshot_only;
}

size_t feed_unsent_bytes(const struct feed *feed)
{
    return follows_stream(feed)
               ? (size_t)(stream_offset(&feed->client->node->stream) - feed->offset)
               : 0;
}

bool feed_may_resume(const struct feed *feed)
{
    return feed->used_psync && feed->state >= FEED_AWAITING_ACK;
}

int64_t feed_needed_offset(const struct feed *feed)
{
    const struct node *node = feed->client->node;
    if (!follows_stream(feed))
        return stream_offset(&node->stream);
    if (!feed_may_resume(feed) || node->config.repl_backlog_disk_bytes == 0)
        return feed->offset;
    return MAX(feed->safe_offset,
               feed->offset - (feed->client->offer.is_ebb ? EBB_IN_FLIGHT_BYTES : IN_FLIGHT_BYTES));
}

static void close_spill(struct feed *feed)
{
    file_reader_free(feed->spill);
    feed->spill = NULL;
}

/* These two may close the client. */

static void send_from_disk(struct feed *feed, int64_t end)
{
    struct client *client = feed->client;
    struct buffer *out = &client->reply.out.buffer;
    if (fifo_size(&client->reply.out) >= FEED_LOW_WATER_BYTES)
        return;
    if (!feed->spill)
        feed->spill = spill_open(&client->node->retention.spill, feed->offset);
    size_t before = out->size;
    enum file_read_result result = feed->spill ? file_reader_read(feed->spill, out) : READ_FAILED;
    if (result == READ_FAILED) {
        /* Or it would resume into the same fault, again and again. */
        struct node *node = client->node;
        client_close(client, "the backlog on disk cannot be read");
        spill_clear(&node->retention.spill);
        return;
    }
    if (result == READ_WAITING)
        return;
    size_t size = MIN(out->size - before, (size_t)(end - feed->offset));
    if (result == READ_ENDED || size < out->size - before)
        close_spill(feed);
    out->size = before + size;
    feed->offset += (int64_t)size;
    client_wrote(client);
    node_wake_now(client->node);
}

static void send_from_memory(struct feed *feed, int64_t end)
{
    struct client *client = feed->client;
    close_spill(feed);
    if (fifo_size(&client->reply.out) == 0) {
        struct bytes parts[IO_WRITE_PARTS];
        size_t count = 0;
        for (int64_t at = feed->offset; count < COUNT_OF(parts) && at < end; count++) {
            parts[count] =
                bytes_prefix(backlog_read(&client->node->stream.backlog, at), (size_t)(end - at));
            at += (int64_t)parts[count].size;
        }
        size_t sent = client_send(client, parts, count);
        if (!client->feed)
            return;
        feed->offset += (int64_t)sent;
    }
    if (!client->write_is_blocked && feed->offset < end)
        node_wake_now(client->node);
}

/* The output limit is about memory, so what the backlog keeps anyway, or keeps on disk, is free. */
static void enforce_limit(struct feed *feed)
{
    const struct node *node = feed->client->node;
    size_t unsent = feed_unsent_bytes(feed);
    size_t allowance = retention_allowance_bytes(node);
    client_enforce_limit(
        feed->client,
        unsent > allowance ? unsent - allowance + (size_t)node->config.repl_backlog_bytes : 0);
}

int64_t feeds_published_offset(const struct node *node)
{
    int64_t published = aof_published_offset(node);
    return MAX(published, node->feeds.released_offset);
}

void feeds_flush(struct node *node)
{
    if (UNLIKELY(handover_bypasses_aof(node)))
        node->feeds.released_offset = stream_offset(&node->stream);
    LIST_EACH (link, &node->feeds.all) {
        struct feed *feed = feed_in_all(link);
        struct client *client = feed->client;
        int64_t end = feeds_published_offset(node);
        if (feed->state == FEED_ONLINE && !client->write_is_blocked && feed->offset < end) {
            if (feed->offset < node->stream.backlog.start_offset)
                send_from_disk(feed, end);
            else
                send_from_memory(feed, end);
        }
        if (client->feed)
            enforce_limit(feed);
    }
}
