/* A replica's connection from PSYNC to close. What it is sent is in replica_conn_snapshot.c and
 * replica_conn_stream.c. */
#include "server/replication/replica_conn.h"

#include "base/host_port.h"
#include "base/memory.h"
#include "server/client/output.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/replication/backlog_retention.h"
#include "server/replication/diskless_sync.h"
#include "server/replication/replica_conn_snapshot.h"

#include <inttypes.h>

void replica_conns_init(struct replica_conns *conns)
{
    list_init(&conns->all);
}

static bool is_same_replica(const struct replica_conn *a, const struct replica_conn *b)
{
    const struct replica_offer *first = &a->client->offer;
    return first->port && first->port == b->client->offer.port && strcmp(a->ip, b->ip) == 0;
}

/* The address that the replica announced, or else its peer's. */
static const char *ip_of(const struct client *client, struct io_address *peer)
{
    struct io_address local;
    client->node->io->describe(client->node->io, client->socket, &local, peer);
    return client->offer.ip ? client->offer.ip : peer->ip;
}

static struct replica_conn *create(struct client *client, bool used_psync)
{
    struct node *node = client->node;
    struct io_address peer;
    const char *ip = ip_of(client, &peer);
    struct replica_conn *conn = memory_alloc(sizeof *conn);
    *conn = (struct replica_conn){
        .client = client,
        .used_psync = used_psync,
        .synced_offset = -1,
        .ip = memory_copy_text(bytes_from(ip)),
        .name = host_port_text(ip, client->offer.port),
        .created_at_us = node->monotonic_us,
        .heard_at_us = node->monotonic_us,
        .keepalive_at_us = node->monotonic_us + US_PER_S,
    };
    LIST_EACH (link, &node->replica_conns->all) {
        if (!is_same_replica(replica_conn_in_all(link), conn))
            continue;
        replica_conn_in_all(link)->is_superseded = true;
        replica_conn_in_all(link)->superseded_at_us = node->monotonic_us;
    }
    client->replica_conn = conn;
    client->modes |= MODE_REPLICA;
    list_append(&node->replica_conns->all, &conn->link);
    node->replica_conns->count++;
    if (client->offer.port)
        backlog_retention_stop_awaiting(node, conn->ip, client->offer.port);
    return conn;
}

void replica_conn_end(struct replica_conn *conn, const char *reason)
{
    struct node *node = conn->client->node;
    log_event(&node->log, LOG_NOTICE, "Lost replica %s: %s", conn->name, reason);
    if (replica_conn_may_resume(conn) && conn->client->offer.port && !conn->is_superseded)
        backlog_retention_await(node, conn->ip, conn->client->offer.port,
                                replica_conn_needed_offset(conn));
    conn->client->replica_conn = NULL;
    list_remove(&conn->link);
    node->replica_conns->count--;
    file_reader_free(conn->snapshot);
    file_reader_free(conn->backlog_disk);
    memory_free(conn->ip);
    memory_free(conn->name);
    memory_free(conn);
}

static void start_full_sync(struct replica_conn *conn, const char *reason)
{
    struct node *node = conn->client->node;
    node->stats.sync_full++;
    node->replica_conns->last_full_sync_reason = reason;
    log_event(&node->log, LOG_NOTICE, "Replica %s needs a full sync: %s", conn->name, reason);
    node_wake_now(node);
}

/* Why a partial resync is not possible, or NULL. */
static const char *obstacle(const struct node *node, struct bytes id_text, int64_t offset)
{
    const struct repl_stream *stream = &node->repl_stream;
    struct history_id id;
    if (!history_id_parse(id_text, &id))
        return "it has no earlier data";
    if (!history_contains(&stream->history, repl_stream_offset(stream), &id, 0))
        return "its data is of another history";
    if (!history_contains(&stream->history, repl_stream_offset(stream), &id, offset))
        return "it has writes that this node does not";
    if (offset < backlog_retention_first_offset(node))
        return "what it missed is no longer in the backlog";
    return NULL;
}

void replica_conn_start_psync(struct client *client, struct bytes id, int64_t next_offset)
{
    struct node *node = client->node;
    struct io_address peer;
    const char *drop = diskless_sync_take_reason(node, ip_of(client, &peer), client->offer.port);
    if (drop) {
        /* Redis logs an error with this code and tries again; after another, it sends SYNC. */
        reply_error(&client->reply,
                    "NOMASTERLINK The master ended this replica's last full sync: %s", drop);
        return;
    }
    struct replica_conn *conn = create(client, true);
    int64_t offset = MAX(next_offset, 0) - 1;
    const char *reason = client->offer.wants_snapshot_only ? "it asked for a snapshot alone"
                                                           : obstacle(node, id, offset);
    if (reason) {
        node->stats.sync_partial_err += !bytes_is(id, "?");
        start_full_sync(conn, reason);
        return;
    }
    node->stats.sync_partial_ok++;
    conn->state = REPLICA_CONN_ONLINE;
    conn->offset = conn->acked_offset = conn->safe_offset = offset;
    conn->has_synced = true;
    reply_status(&client->reply, "CONTINUE%s%s", client->offer.takes_new_id ? " " : "",
                 client->offer.takes_new_id ? node->repl_stream.history.id.text : "");
    log_event(&node->log, LOG_NOTICE, "Replica %s resumes at offset %" PRId64 ", %zu bytes behind",
              conn->name, offset, replica_conn_unsent_bytes(conn));
}

void replica_conn_start_sync(struct client *client)
{
    start_full_sync(create(client, false), "it asked with SYNC");
}

void replica_conns_work(struct node *node)
{
    LIST_EACH (link, &node->replica_conns->all) {
        struct replica_conn *conn = replica_conn_in_all(link);
        if (conn->state == REPLICA_CONN_AWAITING_SNAPSHOT)
            replica_conn_await_snapshot(conn);
        if (conn->state == REPLICA_CONN_SENDING_SNAPSHOT)
            replica_conn_send_snapshot(conn);
    }
}

/* Whether to send a bare newline as a keepalive. Before the snapshot's header, any replica takes
 * one. Later it stands in for the PING that cannot enter the replication stream while the AOF
 * fails, a failover waits or this node's own link is down. Only ebb gets it then: Redis would count
 * it in its offset. */
static bool needs_newline(const struct replica_conn *conn)
{
    const struct node *node = conn->client->node;
    if (conn->state != REPLICA_CONN_ONLINE)
        return conn->state <= REPLICA_CONN_SENDING_SNAPSHOT && !conn->has_header;
    bool is_silent =
        aof_refusal(node->aof) || node->role->sync_refusal(node) || node->phase.is_failing_over;
    return is_silent && conn->client->offer.is_ebb &&
           conn->offset >= replica_conns_published_offset(node);
}

static void tick(struct replica_conn *conn)
{
    struct client *client = conn->client;
    const struct node *node = client->node;
    bool is_our_delay = conn->state <= REPLICA_CONN_SENDING_SNAPSHOT && !client->write_is_blocked;
    bool needs_no_acks = conn->state == REPLICA_CONN_ONLINE && !conn->used_psync;
    if (is_our_delay || needs_no_acks)
        conn->heard_at_us = node->monotonic_us;
    /* Still acknowledging, so it is another replica that only shares the address, as behind NAT. */
    if (conn->state == REPLICA_CONN_ONLINE &&
        conn->heard_at_us - conn->superseded_at_us > US_PER_S / 2)
        conn->is_superseded = false;
    /* A Redis that is loading sends bare newlines instead of acknowledgements. */
    int64_t silence_us = node->monotonic_us - MAX(conn->heard_at_us, client->active_at_us);
    if (silence_us > node->config.repl_timeout_s * US_PER_S) {
        client_close(client, "nothing came from it within repl-timeout");
    } else if (needs_newline(conn) && node->monotonic_us >= conn->keepalive_at_us) {
        conn->keepalive_at_us = node->monotonic_us + US_PER_S / 2;
        client_push(client, BYTES("\n"));
    }
}

void replica_conns_tick(struct node *node)
{
    LIST_EACH (link, &node->replica_conns->all)
        tick(replica_conn_in_all(link));
}

void replica_conns_close_all(struct node *node, const char *reason)
{
    LIST_EACH (link, &node->replica_conns->all)
        client_close(replica_conn_in_all(link)->client, reason);
}

void replication_restart_at(struct node *node, const struct history *history, int64_t offset,
                            int db)
{
    backlog_retention_clear(node);
    node->replica_conns->released_offset = 0;
    repl_stream_restart(&node->repl_stream, history, offset, db);
}
