#include "server/client/client.h"
#include "server/node/node.h"
#include "server/observe/health_check.h"
#include "server/observe/info.h"
#include "server/replication/backlog_retention.h"
#include "server/replication/diskless_sync.h"
#include "server/replication/failover.h"
#include "server/replication/replica_conn.h"

#include <inttypes.h>

static const char *state_name(const struct replica_conn *conn)
{
    if (conn->state == REPLICA_CONN_ONLINE)
        return "online";
    return conn->has_header ? "send_bulk" : "wait_bgsave";
}

static void describe_replicas(const struct node *node, struct buffer *out)
{
    size_t number = 0;
    info_count(out, "connected_slaves", node->replica_conns->count);
    if (node->config.min_replicas_to_write && node->config.min_replicas_max_lag_s)
        info_count(out, "min_slaves_good_slaves", replica_conns_count_good(node));
    LIST_EACH (link, &node->replica_conns->all) {
        const struct replica_conn *conn = replica_conn_in_all(link);
        buffer_printf(out, "slave%zu", number++);
        enum health_fault fault = conn->client->offer.fault;
        info_field(out, "", "ip=%s,port=%d,state=%s,offset=%" PRId64 ",lag=%" PRId64 "%s%s",
                   conn->ip, conn->client->offer.port, state_name(conn), conn->acked_offset,
                   (node->monotonic_us - conn->heard_at_us) / US_PER_S, fault ? ",health=" : "",
                   fault ? health_name(fault) : "");
    }
}

static void describe_absent(const struct node *node, struct buffer *out)
{
    size_t number = 0;
    info_count(out, "repl_backlog_absent_replicas", node->backlog_retention->absent_count);
    for (size_t i = 0; i < node->backlog_retention->absent_count; i++) {
        const struct absent_replica *absent = &node->backlog_retention->absent[i];
        if (absent->port == 0)
            continue;
        buffer_printf(out, "absent_replica%zu", number++);
        info_field(out, "", "ip=%s,port=%d,offset=%" PRId64 ",seconds=%" PRId64, absent->ip,
                   absent->port, absent->offset,
                   (node->monotonic_us - absent->since_us) / US_PER_S);
    }
}

static void describe_health(struct node *node, struct buffer *out)
{
    struct health health = health_check(node);
    enum health_fault worst = health_find(node, health, EFFECT_REPORTED);
    struct buffer names = {0};
    for (enum health_fault fault = HEALTH_OK + 1; fault < HEALTH_FAULTS; fault++) {
        if (health_has(health, fault))
            buffer_printf(&names, "%s%s", names.size ? "," : "", health_name(fault));
    }
    info_field(out, "health_status", "%s", health_name(worst));
    info_field(out, "health_reason", "%s", health_reason(node, worst));
    info_field(out, "health_faults", "%s", buffer_text(&names));
    info_count(out, "health_ready", !health_find(node, health, EFFECT_NOT_READY));
    info_count(out, "health_promotable",
               !health_find(node, health, EFFECT_NO_PROMOTION) &&
                   !health_find(node, health, EFFECT_LAST_CHOICE));
    buffer_free(&names);
}

void info_replication(struct node *node, struct buffer *out)
{
    const struct history *history = &node->repl_stream.history;
    const struct backlog *backlog = &node->repl_stream.backlog;
    node->role->describe(node, out);
    describe_replicas(node, out);
    info_field(out, "master_failover_state", "%s", failover_state_name(node->failover));
    info_field(out, "master_replid", "%s", history->id.text);
    if (history->ancestor_count > 0)
        info_field(out, "master_replid2", "%s", history->ancestors[0].id.text);
    else
        info_field(out, "master_replid2", "%0*d", HISTORY_ID_BYTES, 0);
    info_number(out, "master_repl_offset", backlog->end_offset);
    info_number(out, "second_repl_offset",
                history->ancestor_count ? history->ancestors[0].last_offset + 1 : -1);
    info_count(out, "repl_backlog_active", 1);
    info_number(out, "repl_backlog_size", node->config.repl_backlog_bytes);
    info_number(out, "repl_backlog_first_byte_offset", backlog_retention_first_offset(node) + 1);
    info_number(out, "repl_backlog_histlen",
                backlog->end_offset - backlog_retention_first_offset(node));
    info_count(out, "repl_sync_memory_bytes", diskless_syncs_usage(node).memory_bytes);
    info_count(out, "repl_sync_disk_bytes", diskless_syncs_usage(node).disk_bytes);
    info_number(out, "repl_backlog_disk_bytes",
                node->backlog_retention->backlog_disk.end_offset -
                    node->backlog_retention->backlog_disk.start_offset);
    describe_absent(node, out);
    info_field(out, "last_full_sync_reason", "%s",
               node->replica_conns->last_full_sync_reason
                   ? node->replica_conns->last_full_sync_reason
                   : "");
    describe_health(node, out);
}
