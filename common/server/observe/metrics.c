#include "server/observe/metrics.h"

#include "base/version.h"
#include "server/client/client.h"
#include "server/memory/memory_usage.h"
#include "server/node/node.h"
#include "server/node/script_usage.h"
#include "server/observe/health_check.h"
#include "server/observe/info.h"
#include "server/persistence/aof.h"
#include "server/persistence/aof_rewrite.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/snapshot_buffer.h"
#include "store/visible_keys.h"

#include <stdio.h>

static void write_node(struct node *node, struct prometheus *page)
{
    struct io_usage usage = node->io->usage(node->io);
    prometheus_family(page, "ebb_build_info", "Always 1; the label is ebb's version.");
    prometheus_sample(page, "version", EBB_VERSION, 1);
    prometheus_single(page, "ebb_uptime_seconds", "Time since the node started.",
                      prometheus_seconds(node->monotonic_us - node->started_at_us));
    prometheus_single(page, "ebb_loading", "Whether the node is loading its files.",
                      node->phase.is_loading);
    prometheus_single(page, "process_cpu_seconds_total", "User and system time of all threads.",
                      prometheus_seconds(usage.user_cpu_us + usage.system_cpu_us));
    prometheus_single(page, "ebb_loop_cpu_seconds_total",
                      "The same, of the one thread that runs commands.",
                      prometheus_seconds(usage.thread_user_cpu_us + usage.thread_system_cpu_us));
    prometheus_single(page, "process_resident_memory_bytes", "Resident memory.",
                      (double)usage.resident_bytes);
}

static void write_health(struct node *node, struct prometheus *page)
{
    struct health health = health_check(node);
    prometheus_single(page, "ebb_healthy", "Whether the node has no fault.", health.faults == 0);
    prometheus_family(page, "ebb_health_fault", "Whether the node has that fault.");
    for (enum health_fault fault = HEALTH_OK + 1; fault < HEALTH_FAULTS; fault++)
        prometheus_sample(page, "fault", health_name(fault), health_has(health, fault));
    prometheus_single(page, "ebb_ready", "Whether /readyz answers 200.",
                      !health_find(node, health, EFFECT_NOT_READY));
    if (node->role->report_link)
        prometheus_single(page, "ebb_promotable", "Whether Sentinel may promote this replica.",
                          health_priority(node, health) > 0);
}

static void write_key_counts(struct node *node, struct prometheus *page, bool with_deadline)
{
    for (int db = 0; db < node->store.dataset.count; db++) {
        const struct keyspace *space = store_space(&node->store, db);
        if (db > 0 && space->table.count == 0)
            continue;
        char number[16];
        snprintf(number, sizeof number, "%d", db);
        prometheus_sample(page, "db", number,
                          (double)(with_deadline ? space->deadlines.count : space->table.count));
    }
}

static void write_keys(struct node *node, struct prometheus *page)
{
    const struct stats *stats = &node->stats;
    prometheus_family(page, "ebb_keys", "Keys held, overdue ones too.");
    write_key_counts(node, page, false);
    prometheus_family(page, "ebb_expiring_keys", "Keys held that have a deadline.");
    write_key_counts(node, page, true);
    prometheus_single(page, "ebb_overdue_keys", "Keys past their deadline and not yet deleted.",
                      (double)visible_keys_overdue_count(&node->store));
    prometheus_histogram(page, "ebb_expiry_lateness_seconds",
                         "Time from a key's deadline to its deletion by this node as master.",
                         &stats->expiry_lateness_us);
    prometheus_single(page, "ebb_expired_keys_total", "Keys that this node expired as master.",
                      (double)stats->expired_keys);
    prometheus_single(page, "ebb_evicted_keys_total", "Keys evicted for maxmemory.",
                      (double)stats->evicted_keys);
    prometheus_single(page, "ebb_keyspace_hits_total", "Reads that found their key.",
                      (double)stats->keyspace_hits);
    prometheus_single(page, "ebb_keyspace_misses_total", "Reads that did not find their key.",
                      (double)stats->keyspace_misses);
}

static void write_memory(struct node *node, struct prometheus *page)
{
    struct memory_usage memory_usage = memory_usage_measure(node);
    prometheus_single(page, "ebb_memory_used_bytes", "Memory allocated.",
                      (double)memory_usage.used_bytes);
    prometheus_single(page, "ebb_memory_uncounted_bytes",
                      "The part of it that does not count against maxmemory.",
                      (double)memory_usage_uncounted_bytes(node));
    prometheus_single(page, "ebb_memory_limit_bytes", "The maxmemory setting; 0 is no limit.",
                      (double)node->config.maxmemory_bytes);
    prometheus_single(page, "ebb_clients_memory_limit_bytes",
                      "What maxmemory-clients comes to; 0 is no limit.",
                      (double)memory_usage.client_limit_bytes);
    prometheus_single(page, "ebb_memory_evicts", "Whether maxmemory-policy allows eviction.",
                      node->config.maxmemory_policy != EVICT_NOTHING);
    prometheus_family(page, "ebb_memory_part_bytes", "Memory allocated, by what it is for.");
    prometheus_sample(page, "part", "dataset",
                      (double)(memory_usage.used_bytes - memory_usage.overhead_bytes));
    prometheus_sample(page, "part", "indexes", (double)memory_usage.index_bytes);
    prometheus_sample(page, "part", "backlog", (double)memory_usage.backlog_bytes);
    prometheus_sample(page, "part", "clients", (double)memory_usage.client_bytes);
    prometheus_sample(page, "part", "replicas", (double)memory_usage.replica_bytes);
    prometheus_sample(page, "part", "startup", (double)node->startup_memory_bytes);
    prometheus_single(page, "ebb_script_memory_bytes", "Memory that Lua holds.",
                      (double)script_usage_of(node).lua_bytes);
}

static void write_persistence(struct node *node, struct prometheus *page)
{
    const struct bgsave *bgsave = node->bgsave;
    const struct aof *aof = node->aof;
    prometheus_single(page, "ebb_rdb_enabled", "Whether there are save rules.",
                      node->config.save.count > 0);
    prometheus_single(page, "ebb_rdb_saving", "Whether a snapshot is being written.",
                      bgsave_is_running(bgsave));
    prometheus_single(page, "ebb_snapshot_buffer_bytes",
                      "Memory that a snapshot holds for data that changed before it was saved.",
                      (double)snapshot_buffer_bytes(node));
    prometheus_single(page, "ebb_snapshot_buffer_limit_hits_total",
                      "Snapshots that reached snapshot-buffer-limit, so that writes had to wait.",
                      (double)node->stats.snapshot_limit_hits);
    prometheus_single(page, "ebb_rdb_failing", "Whether the latest save failed.",
                      bgsave->last_failed);
    prometheus_single(page, "ebb_rdb_last_save_timestamp_seconds",
                      "When the latest save succeeded, or else the node started.",
                      (double)bgsave->last_save_s);
    prometheus_single(page, "ebb_rdb_unsaved_changes", "Changes to keys since then.",
                      (double)(node->changes - bgsave->saved_changes));
    prometheus_single(page, "ebb_aof_enabled", "Whether appendonly is on.",
                      node->config.appendonly);
    prometheus_single(page, "ebb_aof_failing",
                      "Whether writes are refused because the AOF cannot be written.",
                      aof_refusal(aof) != NULL);
    prometheus_single(page, "ebb_aof_size_bytes", "The size of the AOF's files.",
                      aof->state == AOF_OFF ? 0 : (double)aof_size_bytes(aof));
    prometheus_single(page, "ebb_aof_rewriting", "Whether the AOF is being rewritten.",
                      aof->rewrite.state != REWRITE_IDLE);
    prometheus_single(page, "ebb_aof_rewrite_failing", "Whether the latest rewrite failed.",
                      aof->rewrite.failures > 0);
}

static void write_clients(struct node *node, struct prometheus *page)
{
    const struct stats *stats = &node->stats;
    const uint64_t *meters = stats->meters;
    struct client_counts census = info_count_clients(node);
    prometheus_single(page, "ebb_clients", "Open connections, but for those of replicas.",
                      (double)(node->clients->count - census.of_replicas));
    prometheus_single(page, "ebb_blocked_clients", "Connections that are blocked or paused.",
                      (double)census.blocked);
    prometheus_single(page, "ebb_clients_limit", "The maxclients setting.",
                      (double)node->config.maxclients);
    prometheus_single(page, "ebb_connections_total", "Connections accepted.",
                      (double)stats->connections);
    prometheus_single(page, "ebb_rejected_connections_total", "Connections turned away.",
                      (double)stats->rejected_connections);
    prometheus_single(page, "ebb_evicted_clients_total",
                      "Connections closed for maxmemory-clients.", (double)stats->evicted_clients);
    prometheus_family(page, "ebb_received_bytes_total", "Bytes read from the network.");
    prometheus_sample(page, "traffic", "clients", (double)meters[METER_INPUT]);
    prometheus_sample(page, "traffic", "replication", (double)meters[METER_REPL_INPUT]);
    prometheus_family(page, "ebb_sent_bytes_total", "Bytes written to the network.");
    prometheus_sample(page, "traffic", "clients", (double)meters[METER_OUTPUT]);
    prometheus_sample(page, "traffic", "replication", (double)meters[METER_REPL_OUTPUT]);
    prometheus_single(page, "ebb_error_replies_total", "Replies that were errors.",
                      (double)stats->error_replies);
}

static const struct command_column {
    const char *name;
    const char *help;
    size_t offset; /* in struct command_stats */
    double divisor;
} command_columns[] = {
    {"ebb_commands_total", "Commands run.", offsetof(struct command_stats, calls), 1},
    {"ebb_command_seconds_total", "Time spent in them.", offsetof(struct command_stats, spent_ns),
     1e9},
    {"ebb_failed_commands_total", "Commands that ran and replied with an error.",
     offsetof(struct command_stats, failed), 1},
    {"ebb_rejected_commands_total", "Commands refused before they ran, as with -STALE or -OOM.",
     offsetof(struct command_stats, rejected), 1},
};

struct column_writer {
    struct prometheus *page;
    const struct command_column *column;
};

static void write_command(void *context, struct command *command)
{
    const struct column_writer *writer = context;
    if (command->stats.calls + command->stats.rejected == 0)
        return;
    uint64_t value = bytes_load_word((const char *)&command->stats + writer->column->offset);
    prometheus_sample(writer->page, "command", command->full_name,
                      (double)value / writer->column->divisor);
}

static void write_commands(struct node *node, struct prometheus *page)
{
    for (size_t i = 0; i < COUNT_OF(command_columns); i++) {
        struct column_writer writer = {page, &command_columns[i]};
        prometheus_family(page, writer.column->name, writer.column->help);
        command_table_each(&node->commands, write_command, &writer);
    }
}

void metrics_write(struct node *node, struct buffer *out)
{
    struct prometheus page = {out};
    write_node(node, &page);
    write_health(node, &page);
    write_keys(node, &page);
    metrics_replication(node, &page);
    write_memory(node, &page);
    write_persistence(node, &page);
    write_clients(node, &page);
    write_commands(node, &page);
}
