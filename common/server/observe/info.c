#include "server/observe/info.h"

#include "base/version.h"
#include "server/client/client.h"
#include "server/node/node.h"

#include <ctype.h>
#include <inttypes.h>

enum { SECONDS_PER_DAY = 24 * 60 * 60 };

void info_field(struct buffer *out, const char *name, const char *format, ...)
{
    buffer_printf(out, "%s:", name);
    size_t start = out->size;
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(out, format, arguments);
    va_end(arguments);
    for (size_t i = start; i < out->size; i++) {
        if (iscntrl((uint8_t)out->data[i]))
            out->data[i] = ' ';
    }
    buffer_append(out, BYTES("\r\n"));
}

void info_count(struct buffer *out, const char *name, uint64_t value)
{
    info_field(out, name, "%" PRIu64, value);
}

void info_number(struct buffer *out, const char *name, int64_t value)
{
    info_field(out, name, "%" PRId64, value);
}

static void info_server(struct node *node, struct buffer *out)
{
    int64_t uptime_s = (node->monotonic_us - node->started_at_us) / US_PER_S;
    info_field(out, "redis_version", REDIS_VERSION);
    info_field(out, "ebb_version", EBB_VERSION);
    info_field(out, "redis_mode", "standalone");
    info_field(out, "os", "Linux");
    info_count(out, "arch_bits", 64);
    info_field(out, "multiplexing_api", "libuv");
    info_field(out, "gcc_version", __VERSION__);
    info_number(out, "process_id", node->log.pid);
    info_field(out, "run_id", "%s", node->run_id.text);
    info_number(out, "tcp_port", node->config.port);
    info_number(out, "server_time_usec", node->wall_us);
    info_number(out, "uptime_in_seconds", uptime_s);
    info_number(out, "uptime_in_days", uptime_s / SECONDS_PER_DAY);
    info_number(out, "hz", node->hz);
    info_number(out, "configured_hz", node->config.hz);
    info_field(out, "config_file", "%s", node->config.path);
    info_count(out, "io_threads_active", 0);
}

struct client_counts info_count_clients(const struct node *node)
{
    struct client_counts counts = {0};
    LIST_EACH (link, &node->clients->all) {
        const struct client *client = client_in_all(link);
        counts.most_input_bytes = MAX(counts.most_input_bytes, client->input.buffer.capacity);
        counts.most_output_bytes = MAX(counts.most_output_bytes, fifo_size(&client->reply.out));
        counts.blocked += client->state != CLIENT_ACTIVE;
        counts.timed += client->timer.position != 0;
        counts.of_replicas += client->replica_conn || client->asks_for_clock;
    }
    return counts;
}

static void info_clients(struct node *node, struct buffer *out)
{
    struct client_counts counts = info_count_clients(node);
    info_count(out, "connected_clients", node->clients->count - counts.of_replicas);
    info_number(out, "maxclients", node->config.maxclients);
    info_count(out, "client_recent_max_input_buffer", counts.most_input_bytes);
    info_count(out, "client_recent_max_output_buffer", counts.most_output_bytes);
    info_count(out, "blocked_clients", counts.blocked);
    info_count(out, "clients_in_timeout_table", counts.timed);
    info_count(out, "tracking_clients", 0);
    info_count(out, "cluster_connections", 0);
}

static void info_cpu(struct node *node, struct buffer *out)
{
    struct io_usage usage = node->io->usage(node->io);
    info_field(out, "used_cpu_sys", "%.6f", (double)usage.system_cpu_us / US_PER_S);
    info_field(out, "used_cpu_user", "%.6f", (double)usage.user_cpu_us / US_PER_S);
    /* There are no child processes. */
    info_field(out, "used_cpu_sys_children", "0.000000");
    info_field(out, "used_cpu_user_children", "0.000000");
    info_field(out, "used_cpu_sys_main_thread", "%.6f",
               (double)usage.thread_system_cpu_us / US_PER_S);
    info_field(out, "used_cpu_user_main_thread", "%.6f",
               (double)usage.thread_user_cpu_us / US_PER_S);
}

static void info_cluster(struct node *node, struct buffer *out)
{
    (void)node;
    info_count(out, "cluster_enabled", 0);
}

static void info_keyspace(struct node *node, struct buffer *out)
{
    for (int db = 0; db < node->store.dataset.count; db++) {
        const struct keyspace *space = store_space(&node->store, db);
        if (space->table.count > 0)
            buffer_printf(out, "db%d:keys=%zu,expires=%zu,avg_ttl=%" PRId64 "\r\n", db,
                          space->table.count, space->deadlines.count,
                          deadlines_mean_ttl_ms(&space->deadlines, node->store.now_ms));
    }
}

static const struct section {
    const char *name;
    const char *title;
    void (*write)(struct node *node, struct buffer *out);
    bool is_default;
} sections[] = {
    {"server", "Server", info_server, true},
    {"clients", "Clients", info_clients, true},
    {"memory", "Memory", info_memory, true},
    {"persistence", "Persistence", info_persistence, true},
    {"stats", "Stats", info_stats, true},
    {"replication", "Replication", info_replication, true},
    {"cpu", "CPU", info_cpu, true},
    {"commandstats", "Commandstats", info_commandstats, false},
    {"errorstats", "Errorstats", info_errorstats, true},
    {"cluster", "Cluster", info_cluster, true},
    {"keyspace", "Keyspace", info_keyspace, true},
};

static bool is_wanted(const struct section *section, const struct bytes *names, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (bytes_is(names[i], section->name) || bytes_is(names[i], "all") ||
            bytes_is(names[i], "everything") ||
            (section->is_default && bytes_is(names[i], "default")))
            return true;
    }
    return count == 0 && section->is_default;
}

void info_write(struct node *node, const struct bytes *names, size_t count, struct buffer *out)
{
    for (size_t i = 0; i < COUNT_OF(sections); i++) {
        if (!is_wanted(&sections[i], names, count))
            continue;
        buffer_printf(out, "%s# %s\r\n", out->size ? "\r\n" : "", sections[i].title);
        sections[i].write(node, out);
    }
}
