/* What replicas have acknowledged. */
#include "server/node/node.h"
#include "server/replication/replica_conn_snapshot.h"

void feed_acknowledge(struct feed *feed, int64_t offset, int64_t synced_offset)
{
    feed->heard_at_us = feed->client->node->monotonic_us;
    if (feed->state == FEED_AWAITING_ACK)
        feed_go_online(feed);
    if (feed->state != FEED_ONLINE || offset > feed->offset)
        return;
    feed->acked_offset = MAX(feed->acked_offset, offset);
    feed->safe_offset = MAX(feed->safe_offset, offset);
    feed->synced_offset = MIN(synced_offset, offset);
    feed->has_synced = true;
    /* The buffer has carried its snapshot, and a replica is never idle enough to lose it. */
    if (fifo_size(&feed->client->reply.out) == 0)
        fifo_free(&feed->client->reply.out);
}

bool feeds_can_request_acks(const struct node *node)
{
    return !aof_refusal(&node->aof) || handover_bypasses_aof(node);
}

void feeds_request_acks_if_wanted(struct node *node)
{
    if (LIKELY(!node->feeds.wants_acks) || !feeds_can_request_acks(node))
        return;
    node->feeds.wants_acks = false;
    /* Also with no replica attached: one that resumes meets the request right after the write. */
    if (node->role->owns_stream)
        stream_write_heartbeat(&node->stream,
                               (struct bytes[]){BYTES("REPLCONF"), BYTES("GETACK"), BYTES("*")}, 3);
}

static bool acknowledges(const struct feed *feed)
{
    return feed->state == FEED_ONLINE && feed->used_psync;
}

size_t feeds_count_behind(const struct node *node, int64_t offset)
{
    size_t count = 0;
    LIST_EACH (link, &node->feeds.all)
        count += acknowledges(feed_in_all(link)) && feed_in_all(link)->acked_offset < offset;
    return count;
}

/* A replica that has reconnected may have a dead connection here too, and must not count twice. One
 * that was sent a snapshot may yet refuse it. */
static bool counts(const struct feed *feed)
{
    const struct client *client = feed->client;
    return acknowledges(feed) && feed->has_synced && !feed->is_superseded &&
           !health_find(client->node, (struct health){1U << client->offer.fault}, EFFECT_NO_QUORUM);
}

size_t feeds_count_at(const struct node *node, int64_t offset, bool synced)
{
    size_t count = 0;
    LIST_EACH (link, &node->feeds.all) {
        const struct feed *feed = feed_in_all(link);
        count += counts(feed) && (synced ? feed->synced_offset : feed->acked_offset) >= offset;
    }
    return count;
}

int64_t feeds_acked_by(const struct node *node, size_t count)
{
    int64_t highest = 0;
    LIST_EACH (link, &node->feeds.all) {
        int64_t offset = feed_in_all(link)->acked_offset;
        if (offset > highest && feeds_count_at(node, offset, false) >= count)
            highest = offset;
    }
    return highest;
}

size_t feeds_count_good(const struct node *node)
{
    size_t count = 0;
    LIST_EACH (link, &node->feeds.all) {
        const struct feed *feed = feed_in_all(link);
        count += counts(feed) && (node->monotonic_us - feed->heard_at_us) / US_PER_S <=
                                     node->config.min_replicas_max_lag_s;
    }
    return count;
}
