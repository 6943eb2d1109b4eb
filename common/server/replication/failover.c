#include "server/replication/failover.h"

#include "base/memory.h"
#include "server/client/client.h"
#include "server/client/pause.h"
#include "server/node/node.h"
#include "server/persistence/disk_health.h"
#include "server/replication/replica_conn.h"

static bool is_target(const struct replica_conn *conn, const struct bytes *host, int port)
{
    return !host || (bytes_equal(*host, bytes_from(conn->ip)) && port == conn->client->offer.port);
}

static const char *find_obstacle(const struct node *node, const struct bytes *host, int port)
{
    if (node->failover->state != FAILOVER_NONE)
        return "ERR FAILOVER already in progress.";
    if (!node->role->is_master)
        return "ERR FAILOVER is not valid when server is a replica.";
    const char *obstacle = node->replica_conns->count
                               ? "ERR FAILOVER target HOST and PORT is not a replica."
                               : "ERR FAILOVER requires connected replicas.";
    LIST_EACH (link, &node->replica_conns->all) {
        const struct replica_conn *conn = replica_conn_in_all(link);
        if (!is_target(conn, host, port))
            continue;
        if (conn->client->offer.fault)
            obstacle = "ERR FAILOVER target replica is not applying writes; see health_reason in "
                       "its INFO replication.";
        else if (host && conn->state != REPLICA_CONN_ONLINE)
            obstacle = "ERR FAILOVER target replica is not online.";
        else
            return NULL;
    }
    return obstacle;
}

const char *failover_begin(struct node *node, const struct bytes *host, int port,
                           int64_t timeout_ms, bool forces)
{
    const char *obstacle = find_obstacle(node, host, port);
    if (obstacle)
        return obstacle;
    node->phase.is_failing_over = true;
    *node->failover = (struct failover){
        .state = FAILOVER_AWAITING_REPLICA,
        .host = host ? memory_copy_text(*host) : NULL,
        .port = port,
        .gives_up_at_us =
            timeout_ms ? node->monotonic_us + MIN(timeout_ms, INT64_MAX / 2 / US_PER_MS) * US_PER_MS
                       : 0,
        .forces = forces,
    };
    log_event(&node->log, LOG_NOTICE, "Failing over: writes wait until a replica has them all");
    pause_hold_writes(node);
    node->replica_conns->wants_acks = true;
    return NULL;
}

void failover_destroy(struct node *node)
{
    memory_free(node->failover->host);
    *node->failover = (struct failover){0};
    node->phase.is_failing_over = false;
}

static void end(struct node *node)
{
    failover_destroy(node);
    pause_release_writes(node);
}

void failover_complete(struct node *node)
{
    if (node->failover->state != FAILOVER_SWITCHING)
        return;
    log_event(&node->log, LOG_NOTICE, "The failover is complete");
    end(node);
}

void failover_abort(struct node *node, const char *reason)
{
    bool had_switched = node->failover->state == FAILOVER_SWITCHING;
    if (node->failover->state == FAILOVER_NONE)
        return;
    log_event(&node->log, LOG_WARNING, "The failover is aborted, and this node stays master: %s",
              reason);
    end(node);
    if (had_switched) {
        config_set_master(&node->config, NULL, 0);
        node_take_role(node);
    }
}

static void switch_to(struct node *node, struct bytes host, int port)
{
    log_event(&node->log, LOG_NOTICE, "Failing over to %.*s:%d", BYTES_SHOWN(host), port);
    node->failover->state = FAILOVER_SWITCHING;
    config_set_master(&node->config, &host, port);
    node_take_role(node);
}

bool failover_bypasses_aof(const struct node *node)
{
    if (node->failover->state != FAILOVER_AWAITING_REPLICA)
        return false;
    struct health disk = disk_health(node);
    return health_has(disk, HEALTH_AOF_FAILED) || health_has(disk, HEALTH_DISK_STALLED);
}

static const struct replica_conn *find_ready(const struct node *node)
{
    const struct failover *failover = node->failover;
    struct bytes host = bytes_from(failover->host ? failover->host : "");
    if ((!list_is_empty(&node->clients->holding) && !failover_bypasses_aof(node)) ||
        node->replica_conns->wants_acks)
        return NULL;
    LIST_EACH (link, &node->replica_conns->all) {
        const struct replica_conn *conn = replica_conn_in_all(link);
        if (conn->state == REPLICA_CONN_ONLINE && conn->has_synced && conn->client->offer.port &&
            !conn->client->offer.fault &&
            conn->acked_offset >= repl_stream_offset(&node->repl_stream) &&
            is_target(conn, failover->host ? &host : NULL, failover->port))
            return conn;
    }
    return NULL;
}

void failover_work(struct node *node)
{
    const struct failover *failover = node->failover;
    if (LIKELY(failover->state == FAILOVER_NONE))
        return;
    if (failover->state == FAILOVER_SWITCHING) {
        if (failover->refusal)
            failover_abort(node, failover->refusal);
        return;
    }
    const struct replica_conn *ready = find_ready(node);
    if (ready)
        switch_to(node, bytes_from(ready->ip), ready->client->offer.port);
    else if (node->monotonic_us < failover->gives_up_at_us)
        node_wake_at(node, failover->gives_up_at_us);
    else if (failover->forces && failover->host)
        switch_to(node, bytes_from(failover->host), failover->port);
    else if (failover->gives_up_at_us)
        failover_abort(node, "no replica caught up before the timeout");
}

const char *failover_state_name(const struct failover *failover)
{
    static const char *const names[] = {"no-failover", "waiting-for-sync", "failover-in-progress"};
    return names[failover->state];
}
