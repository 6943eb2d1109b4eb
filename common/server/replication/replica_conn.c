/* The life of a feed. What it is sent is in feed_snapshot.c and feed_stream.c. */
#include "server/replication/replica_conn.h"

#include "base/memory.h"
#include "server/client/output.h"
#include "server/node/node.h"
#include "server/replication/replica_conn_snapshot.h"

#include <inttypes.h>

void feeds_init(struct feeds *feeds)
{
    list_init(&feeds->all);
}

static bool is_same_replica(const struct feed *a, const struct feed *b)
{
    const struct replica_offer *first = &a->client->offer;
    return first->port && first->port == b->client->offer.port && strcmp(a->ip, b->ip) == 0;
}

static struct feed *create(struct client *client, bool used_psync)
{
    struct node *node = client->node;
    struct io_address local, peer;
    node->io->describe(node->io, client->socket, &local, &peer);
    struct feed *feed = memory_alloc(sizeof *feed);
    *feed = (struct feed){
        .client = client,
        .used_psync = used_psync,
        .synced_offset = -1,
        .ip = memory_copy_text(bytes_from(client->offer.ip ? client->offer.ip : peer.ip)),
        .created_at_us = node->monotonic_us,
        .heard_at_us = node->monotonic_us,
        .keepalive_at_us = node->monotonic_us + US_PER_S,
    };
    LIST_EACH (link, &node->feeds.all) {
        if (!is_same_replica(feed_in_all(link), feed))
            continue;
        feed_in_all(link)->is_superseded = true;
        feed_in_all(link)->superseded_at_us = node->monotonic_us;
    }
    client->feed = feed;
    client->modes |= MODE_REPLICA;
    list_append(&node->feeds.all, &feed->link);
    node->feeds.count++;
    if (client->offer.port)
        retention_stop_awaiting(node, feed->ip, client->offer.port);
    return feed;
}

void feed_end(struct feed *feed, const char *reason)
{
    struct node *node = feed->client->node;
    log_event(&node->log, LOG_NOTICE, "Lost replica %s:%d: %s", feed->ip, feed->client->offer.port,
              reason);
    if (feed_may_resume(feed) && feed->client->offer.port && !feed->is_superseded)
        retention_await(node, feed->ip, feed->client->offer.port, feed_needed_offset(feed));
    feed->client->feed = NULL;
    list_remove(&feed->link);
    node->feeds.count--;
    file_reader_free(feed->snapshot);
    file_reader_free(feed->spill);
    memory_free(feed->ip);
    memory_free(feed);
}

static void start_full_sync(struct feed *feed, const char *reason)
{
    struct node *node = feed->client->node;
    node->stats.sync_full++;
    node->feeds.last_full_sync_reason = reason;
    log_event(&node->log, LOG_NOTICE, "Replica %s:%d needs a full sync: %s", feed->ip,
              feed->client->offer.port, reason);
    node_wake_now(node);
}

/* Why the replica cannot go on from where it is, or NULL. */
static const char *obstacle(const struct node *node, struct bytes id_text, int64_t offset)
{
    const struct stream *stream = &node->stream;
    struct history_id id;
    if (!history_id_parse(id_text, &id))
        return "it has no earlier data";
    if (!history_contains(&stream->history, stream_offset(stream), &id, 0))
        return "its data is of another history";
    if (!history_contains(&stream->history, stream_offset(stream), &id, offset))
        return "it has writes that this node does not";
    if (offset < retention_first_offset(node))
        return "what it missed is no longer in the backlog";
    return NULL;
}

void feed_start_psync(struct client *client, struct bytes id, int64_t next_offset)
{
    struct node *node = client->node;
    struct feed *feed = create(client, true);
    int64_t offset = MAX(next_offset, 0) - 1;
    const char *reason = client->offer.wants_snapshot_only ? "it asked for a snapshot alone"
                                                           : obstacle(node, id, offset);
    if (reason) {
        node->stats.sync_partial_err += !bytes_is(id, "?");
        start_full_sync(feed, reason);
        return;
    }
    node->stats.sync_partial_ok++;
    feed->state = FEED_ONLINE;
    feed->offset = feed->acked_offset = feed->safe_offset = offset;
    feed->has_synced = true;
    reply_status(&client->reply, "CONTINUE%s%s", client->offer.takes_new_id ? " " : "",
                 client->offer.takes_new_id ? node->stream.history.id.text : "");
    log_event(&node->log, LOG_NOTICE,
              "Replica %s:%d resumes at offset %" PRId64 ", %zu bytes behind", feed->ip,
              client->offer.port, offset, feed_unsent_bytes(feed));
}

void feed_start_sync(struct client *client)
{
    start_full_sync(create(client, false), "it asked with SYNC");
}

void feeds_work(struct node *node)
{
    LIST_EACH (link, &node->feeds.all) {
        struct feed *feed = feed_in_all(link);
        if (feed->state == FEED_AWAITING_SNAPSHOT)
            feed_await_snapshot(feed);
        if (feed->state == FEED_SENDING_SNAPSHOT)
            feed_send_snapshot(feed);
    }
}

/* While the log cannot be written, a handover waits or this node's own link is down, no PING enters
 * the stream. A bare newline stands in for it,
 * but not for a Redis, which would count it in its offset. */
static bool needs_newline(const struct feed *feed)
{
    const struct node *node = feed->client->node;
    if (feed->state != FEED_ONLINE)
        return feed->state <= FEED_SENDING_SNAPSHOT && !feed->has_header;
    bool is_silent = aof_refusal(&node->aof) || node->role->sync_refusal(node) ||
                     node->handover.state != HANDOVER_NONE;
    return is_silent && feed->client->offer.is_ebb && feed->offset >= feeds_published_offset(node);
}

static void tick(struct feed *feed)
{
    struct client *client = feed->client;
    const struct node *node = client->node;
    bool is_our_delay = feed->state <= FEED_SENDING_SNAPSHOT && !client->write_is_blocked;
    bool needs_no_acks = feed->state == FEED_ONLINE && !feed->used_psync;
    if (is_our_delay || needs_no_acks)
        feed->heard_at_us = node->monotonic_us;
    /* Still acknowledging, so it is another replica that only shares the address, as behind NAT. */
    if (feed->state == FEED_ONLINE && feed->heard_at_us - feed->superseded_at_us > US_PER_S / 2)
        feed->is_superseded = false;
    /* A Redis that is loading sends bare newlines instead of acknowledgements. */
    int64_t silence_us = node->monotonic_us - MAX(feed->heard_at_us, client->active_at_us);
    if (silence_us > node->config.repl_timeout_s * US_PER_S) {
        client_close(client, "nothing came from it within repl-timeout");
    } else if (needs_newline(feed) && node->monotonic_us >= feed->keepalive_at_us) {
        feed->keepalive_at_us = node->monotonic_us + US_PER_S / 2;
        client_push(client, BYTES("\n"));
    }
}

void feeds_tick(struct node *node)
{
    LIST_EACH (link, &node->feeds.all)
        tick(feed_in_all(link));
}

void feeds_close_all(struct node *node, const char *reason)
{
    LIST_EACH (link, &node->feeds.all)
        client_close(feed_in_all(link)->client, reason);
}
