/* What replicas have acknowledged. */
#include "server/client/client.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/replication/failover.h"
#include "server/replication/replica_conn_snapshot.h"

void replica_conn_acknowledge(struct replica_conn *conn, int64_t offset, int64_t synced_offset)
{
    conn->heard_at_us = conn->client->node->monotonic_us;
    if (conn->state == REPLICA_CONN_AWAITING_ACK)
        replica_conn_go_online(conn);
    if (conn->state != REPLICA_CONN_ONLINE || offset > conn->offset)
        return;
    conn->acked_offset = MAX(conn->acked_offset, offset);
    conn->safe_offset = MAX(conn->safe_offset, offset);
    conn->synced_offset = MIN(synced_offset, offset);
    conn->has_synced = true;
    /* Free the output buffer, which grew to carry the snapshot. A replica is never idle for long
     * enough to have it freed like another client's. */
    if (fifo_size(&conn->client->reply.out) == 0)
        fifo_free(&conn->client->reply.out);
}

bool replica_conns_can_request_acks(const struct node *node)
{
    return !aof_refusal(node->aof) || failover_bypasses_aof(node);
}

void replica_conns_request_acks_if_wanted(struct node *node)
{
    if (LIKELY(!node->replica_conns->wants_acks) || !replica_conns_can_request_acks(node))
        return;
    node->replica_conns->wants_acks = false;
    if (node->role->request_acks)
        node->role->request_acks(node);
}

static bool acknowledges(const struct replica_conn *conn)
{
    return conn->state == REPLICA_CONN_ONLINE && conn->used_psync;
}

size_t replica_conns_count_behind(const struct node *node, int64_t offset)
{
    size_t count = 0;
    LIST_EACH (link, &node->replica_conns->all)
        count += acknowledges(replica_conn_in_all(link)) &&
                 replica_conn_in_all(link)->acked_offset < offset;
    return count;
}

/* A replica that has reconnected may have a dead connection here too, and must not count twice. One
 * that was sent a snapshot may yet refuse it. */
static bool counts(const struct replica_conn *conn)
{
    const struct client *client = conn->client;
    return acknowledges(conn) && conn->has_synced && !conn->is_superseded &&
           !health_find(client->node, (struct health){1U << client->offer.fault}, EFFECT_NO_QUORUM);
}

size_t replica_conns_count_at(const struct node *node, int64_t offset, bool synced)
{
    size_t count = 0;
    LIST_EACH (link, &node->replica_conns->all) {
        const struct replica_conn *conn = replica_conn_in_all(link);
        count += counts(conn) && (synced ? conn->synced_offset : conn->acked_offset) >= offset;
    }
    return count;
}

int64_t replica_conns_acked_by(const struct node *node, size_t count)
{
    int64_t highest = 0;
    LIST_EACH (link, &node->replica_conns->all) {
        int64_t offset = replica_conn_in_all(link)->acked_offset;
        if (offset > highest && replica_conns_count_at(node, offset, false) >= count)
            highest = offset;
    }
    return highest;
}

size_t replica_conns_count_good(const struct node *node)
{
    size_t count = 0;
    LIST_EACH (link, &node->replica_conns->all) {
        const struct replica_conn *conn = replica_conn_in_all(link);
        count += counts(conn) && (node->monotonic_us - conn->heard_at_us) / US_PER_S <=
                                     node->config.min_replicas_max_lag_s;
    }
    return count;
}
