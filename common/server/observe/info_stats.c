#include "server/client/client.h"
#include "server/client/pubsub.h"
#include "server/client/registry.h"
#include "server/memory/defrag.h"
#include "server/node/node.h"
#include "server/observe/info.h"
#include "store/visible_keys.h"

#include <inttypes.h>

static void describe_traffic(const struct stats *stats, struct buffer *out)
{
    const uint64_t *meters = stats->meters;
    double repl_input = stats_rate(stats, METER_REPL_INPUT) / KIB;
    double repl_output = stats_rate(stats, METER_REPL_OUTPUT) / KIB;
    info_count(out, "total_connections_received", stats->connections);
    info_count(out, "total_commands_processed", meters[METER_COMMANDS]);
    info_field(out, "instantaneous_ops_per_sec", "%.0f", stats_rate(stats, METER_COMMANDS));
    info_count(out, "total_net_input_bytes", meters[METER_INPUT] + meters[METER_REPL_INPUT]);
    info_count(out, "total_net_output_bytes", meters[METER_OUTPUT] + meters[METER_REPL_OUTPUT]);
    info_count(out, "total_net_repl_input_bytes", meters[METER_REPL_INPUT]);
    info_count(out, "total_net_repl_output_bytes", meters[METER_REPL_OUTPUT]);
    info_field(out, "instantaneous_input_kbps", "%.2f",
               stats_rate(stats, METER_INPUT) / KIB + repl_input);
    info_field(out, "instantaneous_output_kbps", "%.2f",
               stats_rate(stats, METER_OUTPUT) / KIB + repl_output);
    info_field(out, "instantaneous_input_repl_kbps", "%.2f", repl_input);
    info_field(out, "instantaneous_output_repl_kbps", "%.2f", repl_output);
    info_count(out, "rejected_connections", stats->rejected_connections);
    info_count(out, "total_reads_processed", stats->reads);
    info_count(out, "total_writes_processed", stats->writes);
    info_count(out, "client_query_buffer_limit_disconnections", stats->input_limit_closes);
    info_count(out, "client_output_buffer_limit_disconnections", stats->output_limit_closes);
}

static void describe_expiry(struct node *node, struct buffer *out)
{
    static const struct {
        const char *name;
        double percent;
    } marks[] = {{"expire_lateness_p50_ms", 50},
                 {"expire_lateness_p99_ms", 99},
                 {"expire_lateness_p999_ms", 99.9},
                 {"expire_lateness_max_ms", 100}};
    const struct stats *stats = &node->stats;
    info_count(out, "expired_keys", stats->expired_keys);
    info_count(out, "overdue_keys", visible_keys_overdue_count(&node->store));
    for (size_t i = 0; i < COUNT_OF(marks); i++)
        info_field(out, marks[i].name, "%.3f",
                   (double)histogram_percentile(&stats->expiry_lateness_us, marks[i].percent) /
                       US_PER_MS);
    info_field(out, "expired_stale_perc", "%.2f", 100 * stats->expired_stale_share);
    info_count(out, "expired_time_cap_reached_count", stats->expire_time_cap_count);
    info_number(out, "expire_cycle_cpu_milliseconds", stats->expire_cycle_us / US_PER_MS);
}

void info_stats(struct node *node, struct buffer *out)
{
    const struct stats *stats = &node->stats;
    const struct registry *subscriptions = node->pubsub->registries;
    describe_traffic(stats, out);
    info_count(out, "sync_full", stats->sync_full);
    info_count(out, "sync_partial_ok", stats->sync_partial_ok);
    info_count(out, "sync_partial_err", stats->sync_partial_err);
    info_count(out, "sync_full_dropped", stats->sync_full_dropped);
    describe_expiry(node, out);
    info_count(out, "evicted_keys", stats->evicted_keys);
    info_count(out, "evicted_clients", stats->evicted_clients);
    info_count(out, "keyspace_hits", stats->keyspace_hits);
    info_count(out, "keyspace_misses", stats->keyspace_misses);
    info_count(out, "pubsub_channels", registry_size(&subscriptions[SUB_CHANNEL]));
    info_count(out, "pubsub_patterns", registry_size(&subscriptions[SUB_PATTERN]));
    info_count(out, "pubsubshard_channels", registry_size(&subscriptions[SUB_SHARD]));
    info_count(out, "total_error_replies", stats->error_replies);
    info_count(out, "active_defrag_hits", stats->defrag_moved_keys);
    info_count(out, "active_defrag_misses", stats->defrag_kept_keys);
    info_count(out, "active_defrag_key_hits", stats->defrag_moved_keys);
    info_count(out, "active_defrag_key_misses", stats->defrag_kept_keys);
    info_number(out, "total_active_defrag_time", stats->defrag_us / US_PER_MS);
    info_number(out, "current_active_defrag_time",
                node->defrag->is_running
                    ? (node->monotonic_us - node->defrag->started_at_us) / US_PER_MS
                    : 0);
    /* ebb never does what these fields count, but monitoring tools expect them. */
    static const char *const absent[] = {"latest_fork_usec",
                                         "total_forks",
                                         "migrate_cached_sockets",
                                         "slave_expires_tracked_keys",

                                         "tracking_total_keys",
                                         "tracking_total_items",
                                         "tracking_total_prefixes",
                                         "unexpected_error_replies",
                                         "io_threaded_reads_processed",
                                         "io_threaded_writes_processed"};
    for (size_t i = 0; i < COUNT_OF(absent); i++)
        info_count(out, absent[i], 0);
}

static void describe_command(void *out, struct command *command)
{
    const struct command_stats *stats = &command->stats;
    if (stats->calls + stats->rejected == 0)
        return;
    buffer_printf(out,
                  "cmdstat_%s:calls=%" PRIu64 ",usec=%" PRIu64
                  ",usec_per_call=%.2f,rejected_calls=%" PRIu64 ",failed_calls=%" PRIu64 "\r\n",
                  command->full_name, stats->calls, stats->spent_ns / 1000,
                  stats->calls ? (double)stats->spent_ns / 1000 / (double)stats->calls : 0,
                  stats->rejected, stats->failed);
}

void info_commandstats(struct node *node, struct buffer *out)
{
    command_table_each(&node->commands, describe_command, out);
}

void info_errorstats(struct node *node, struct buffer *out)
{
    for (size_t i = 0; i < node->stats.error_code_count; i++)
        buffer_printf(out, "errorstat_%s:count=%" PRIu64 "\r\n", node->stats.errors[i].code,
                      node->stats.errors[i].count);
}
