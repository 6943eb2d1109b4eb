#include "base/host_port.h"
#include "base/memory.h"
#include "server/client/client.h"
#include "server/node/node.h"
#include "server/observe/metrics.h"
#include "server/replication/backlog_retention.h"
#include "server/replication/replica_conn.h"

#include <stdlib.h>

struct row {
    const struct replica_conn *conn;
    struct buffer address;
};

/* By address, and then the one that was heard from last. */
static int compare_rows(const void *first, const void *second)
{
    const struct row *a = first, *b = second;
    int order = bytes_compare(buffer_bytes(&a->address), buffer_bytes(&b->address));
    int64_t a_us = a->conn->heard_at_us, b_us = b->conn->heard_at_us;
    return order ? order : (a_us < b_us) - (a_us > b_us);
}

/* Keeps one row for each address: a replica that has reconnected may have a dead connection here
 * too, and a series must not appear twice. Returns how many are left. */
static size_t list_replicas(const struct node *node, struct row *rows)
{
    size_t count = 0, kept = 0;
    LIST_EACH (link, &node->replica_conns->all) {
        const struct replica_conn *conn = rows[count].conn = replica_conn_in_all(link);
        host_port_append(&rows[count++].address, conn->ip, conn->client->offer.port);
    }
    qsort(rows, count, sizeof *rows, compare_rows);
    for (size_t i = 0; i < count; i++) {
        if (kept > 0 &&
            bytes_equal(buffer_bytes(&rows[i].address), buffer_bytes(&rows[kept - 1].address)))
            buffer_free(&rows[i].address);
        else
            rows[kept++] = rows[i];
    }
    return kept;
}

static void write_replicas(const struct node *node, struct prometheus *page)
{
    struct row *rows = memory_zeroed((node->replica_conns->count + 1) * sizeof *rows);
    size_t count = list_replicas(node, rows);
    prometheus_single(page, "ebb_replicas", "Replicas connected to this node.", (double)count);
    prometheus_family(page, "ebb_replica_online", "Whether it is past its sync.");
    for (size_t i = 0; i < count; i++)
        prometheus_sample(page, "replica", buffer_text(&rows[i].address),
                          rows[i].conn->state == REPLICA_CONN_ONLINE);
    prometheus_family(page, "ebb_replica_lag_bytes", "Stream that it has not acknowledged.");
    for (size_t i = 0; i < count; i++) {
        const struct replica_conn *conn = rows[i].conn;
        if (conn->state == REPLICA_CONN_ONLINE && conn->used_psync)
            prometheus_sample(page, "replica", buffer_text(&rows[i].address),
                              (double)(repl_stream_offset(&node->repl_stream) - conn->safe_offset));
    }
    prometheus_family(page, "ebb_replica_silence_seconds",
                      "Time since it acknowledged anything, or its sync made progress.");
    for (size_t i = 0; i < count; i++) {
        prometheus_sample(page, "replica", buffer_text(&rows[i].address),
                          prometheus_seconds(node->monotonic_us - rows[i].conn->heard_at_us));
        buffer_free(&rows[i].address);
    }
    memory_free(rows);
}

static void write_link(struct node *node, struct prometheus *page)
{
    struct link_report link = node->role->report_link(node);
    prometheus_single(page, "ebb_master_link_up", "Whether the master's stream is arriving.",
                      link.is_up);
    prometheus_single(page, "ebb_master_syncing", "Whether a full sync is arriving.",
                      link.is_syncing);
    prometheus_single(page, "ebb_replication_stopped",
                      "Whether this replica has stopped following until it is told to again.",
                      node->role->is_stopped(node));
    if (link.staleness_us >= 0)
        prometheus_single(page, "ebb_staleness_seconds",
                          "This replica has all that the master had this long ago.",
                          prometheus_seconds(link.staleness_us));
    prometheus_single(page, "ebb_staleness_limit_seconds",
                      "The replica-max-staleness-ms setting; 0 is off.",
                      prometheus_seconds(node->config.max_staleness_ms * US_PER_MS));
    if (link.clock_width_us < 0)
        return;
    /* Not node->wall_us, which stands still during a script. */
    prometheus_single(page, "ebb_clock_skew_seconds",
                      "The bound on the master's clock, minus this machine's clock.",
                      prometheus_seconds(link.clock_us - node->io->wall_us(node->io)));
    prometheus_single(page, "ebb_clock_error_seconds",
                      "How much earlier than that bound the master's clock may be.",
                      prometheus_seconds(link.clock_width_us));
}

void metrics_replication(struct node *node, struct prometheus *page)
{
    const struct stats *stats = &node->stats;
    int64_t offset = repl_stream_offset(&node->repl_stream);
    prometheus_single(page, "ebb_master", "Whether this node is a master.", node->role->is_master);
    prometheus_single(page, "ebb_stream_offset_bytes", "This node's offset in the stream.",
                      (double)offset);
    prometheus_single(page, "ebb_backlog_bytes",
                      "How far back a replica can resume, from memory or disk.",
                      (double)(offset - backlog_retention_first_offset(node)));
    prometheus_family(page, "ebb_syncs_served_total", "Syncs begun for replicas.");
    prometheus_sample(page, "kind", "full", (double)stats->sync_full);
    prometheus_sample(page, "kind", "partial", (double)stats->sync_partial_ok);
    prometheus_single(page, "ebb_refused_resumes_total",
                      "Requests to resume that got a full sync instead.",
                      (double)stats->sync_partial_err);
    prometheus_single(page, "ebb_full_syncs_dropped_total",
                      "Full syncs that were ended because the replica read too slowly.",
                      (double)stats->sync_full_dropped);
    prometheus_family(page, "ebb_syncs_taken_total", "Syncs begun from a master.");
    prometheus_sample(page, "kind", "full", (double)stats->full_syncs_taken);
    prometheus_sample(page, "kind", "partial", (double)stats->partial_syncs_taken);
    write_replicas(node, page);
    if (node->role->report_link)
        write_link(node, page);
}
