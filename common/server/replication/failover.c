#include "server/replication/failover.h"

#include "base/memory.h"
#include "server/node/node.h"

static bool is_target(const struct feed *feed, const struct bytes *host, int port)
{
    return !host || (bytes_equal(*host, bytes_from(feed->ip)) && port == feed->client->offer.port);
}

static const char *find_obstacle(const struct node *node, const struct bytes *host, int port)
{
    if (node->handover.state != HANDOVER_NONE)
        return "ERR FAILOVER already in progress.";
    if (!node->role->owns_stream)
        return "ERR FAILOVER is not valid when server is a replica.";
    const char *obstacle = node->feeds.count ? "ERR FAILOVER target HOST and PORT is not a replica."
                                             : "ERR FAILOVER requires connected replicas.";
    LIST_EACH (link, &node->feeds.all) {
        const struct feed *feed = feed_in_all(link);
        if (!is_target(feed, host, port))
            continue;
        if (feed->client->offer.fault)
            obstacle = "ERR FAILOVER target replica is not applying writes; see health_reason in "
                       "its INFO replication.";
        else if (host && feed->state != FEED_ONLINE)
            obstacle = "ERR FAILOVER target replica is not online.";
        else
            return NULL;
    }
    return obstacle;
}

const char *handover_begin(struct node *node, const struct bytes *host, int port,
                           int64_t timeout_ms, bool forces)
{
    const char *obstacle = find_obstacle(node, host, port);
    if (obstacle)
        return obstacle;
    node->handover = (struct handover){
        .state = HANDOVER_AWAITING_REPLICA,
        .host = host ? memory_copy_text(*host) : NULL,
        .port = port,
        .gives_up_at_us =
            timeout_ms ? node->monotonic_us + MIN(timeout_ms, INT64_MAX / 2 / US_PER_MS) * US_PER_MS
                       : 0,
        .forces = forces,
    };
    log_event(&node->log, LOG_NOTICE, "Handing over: writes wait until a replica has them all");
    pause_hold_writes(node);
    node->feeds.wants_acks = true;
    return NULL;
}

void handover_destroy(struct node *node)
{
    memory_free(node->handover.host);
    node->handover = (struct handover){0};
}

static void end(struct node *node)
{
    handover_destroy(node);
    pause_release_writes(node);
}

void handover_complete(struct node *node)
{
    if (node->handover.state != HANDOVER_SWITCHING)
        return;
    log_event(&node->log, LOG_NOTICE, "The handover is complete");
    end(node);
}

void handover_abort(struct node *node, const char *reason)
{
    bool had_switched = node->handover.state == HANDOVER_SWITCHING;
    if (node->handover.state == HANDOVER_NONE)
        return;
    log_event(&node->log, LOG_WARNING, "The handover is off, and this node stays master: %s",
              reason);
    end(node);
    if (had_switched) {
        config_set_master(&node->config, NULL, 0);
        node_take_role(node);
    }
}

static void switch_to(struct node *node, struct bytes host, int port)
{
    log_event(&node->log, LOG_NOTICE, "Handing over to %.*s:%d", BYTES_SHOWN(host), port);
    node->handover.state = HANDOVER_SWITCHING;
    config_set_master(&node->config, &host, port);
    node_take_role(node);
}

bool handover_bypasses_aof(const struct node *node)
{
    if (node->handover.state != HANDOVER_AWAITING_REPLICA)
        return false;
    struct health disk = health_of_disk(node);
    return health_has(disk, HEALTH_AOF_FAILED) || health_has(disk, HEALTH_DISK_STALLED);
}

static const struct feed *find_ready(const struct node *node)
{
    const struct handover *handover = &node->handover;
    struct bytes host = bytes_from(handover->host ? handover->host : "");
    if ((!list_is_empty(&node->clients.holding) && !handover_bypasses_aof(node)) ||
        node->feeds.wants_acks)
        return NULL;
    LIST_EACH (link, &node->feeds.all) {
        const struct feed *feed = feed_in_all(link);
        if (feed->state == FEED_ONLINE && feed->has_synced && feed->client->offer.port &&
            !feed->client->offer.fault && feed->acked_offset >= stream_offset(&node->stream) &&
            is_target(feed, handover->host ? &host : NULL, handover->port))
            return feed;
    }
    return NULL;
}

void handover_work(struct node *node)
{
    const struct handover *handover = &node->handover;
    if (LIKELY(handover->state == HANDOVER_NONE))
        return;
    if (handover->state == HANDOVER_SWITCHING) {
        if (handover->refusal)
            handover_abort(node, handover->refusal);
        return;
    }
    const struct feed *ready = find_ready(node);
    if (ready)
        switch_to(node, bytes_from(ready->ip), ready->client->offer.port);
    else if (node->monotonic_us < handover->gives_up_at_us)
        node_wake_at(node, handover->gives_up_at_us);
    else if (handover->forces && handover->host)
        switch_to(node, bytes_from(handover->host), handover->port);
    else if (handover->gives_up_at_us)
        handover_abort(node, "no replica caught up before the timeout");
}

const char *handover_state_name(const struct handover *handover)
{
    static const char *const names[] = {"no-failover", "waiting-for-sync", "failover-in-progress"};
    return names[handover->state];
}
