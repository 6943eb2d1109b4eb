#include "replica/replica.h"

#include "base/memory.h"
#include "replica/faults.h"
#include "replica/logical_expiry.h"
#include "server/observe/behind_mark.h"
#include "server/observe/health_check.h"
#include "server/observe/info.h"

struct replica {
    struct link link;
    struct clock_conn clock_conn;
    bool awaits_files; /* the node is still loading its files; renew runs afterwards */
};

static struct link *link_of(const struct node *node)
{
    return &((struct replica *)node->role_state)->link;
}

static struct clock_conn *clock_conn_of(const struct node *node)
{
    return &((struct replica *)node->role_state)->clock_conn;
}

static void enter(struct node *node)
{
    struct replica *replica = node->role_state = memory_zeroed(sizeof *replica);
    replica->awaits_files = node->phase.is_loading;
    link_init(link_of(node), node);
    clock_conn_of(node)->link = link_of(node);
}

static void leave(struct node *node)
{
    clock_conn_destroy(clock_conn_of(node));
    link_destroy(link_of(node));
    memory_free(node->role_state);
}

/* Until the new master answers, the old one's clock is still the best guess. */
static void renew(struct node *node)
{
    struct replica *replica = node->role_state;
    struct link_record record = replica->link.record;
    /* Without persistence, an RDB file may be of any age. */
    record.has_synced |=
        replica->awaits_files && node->repl_stream.is_known && config_persists(&node->config);
    record.lacks_masters_data |= replica->awaits_files && node->behind_mark->is_on_disk;
    struct link *link = link_of(node);
    const struct master_address *master = &node->config.replicaof;
    /* Loading the files again after a broken sync is no reason to forget why it broke, or to ask
     * the master for another snapshot any sooner. */
    bool keeps_link = (node->phase.is_loading || replica->awaits_files) && !link->client &&
                      link->state == LINK_WAITING && link->port == master->port &&
                      strcmp(link->host, master->host) == 0;
    clock_conn_destroy(clock_conn_of(node));
    if (!keeps_link) {
        link_destroy(link);
        link_init(link, node);
    }
    replica->awaits_files = node->phase.is_loading;
    link->record = record;
    clock_conn_of(node)->freshness = (struct freshness){0};
}

static int64_t data_time_us(struct node *node)
{
    return logical_expiry_time_us(node, &clock_conn_of(node)->clock);
}

static int64_t staleness_us(struct node *node)
{
    return freshness_staleness_us(&clock_conn_of(node)->freshness, &node->repl_stream,
                                  node->monotonic_us);
}

static int64_t clock_width_us(const struct node *node)
{
    const struct master_clock *clock = &clock_conn_of(node)->clock;
    return clock->is_known ? master_clock_width_us(clock, node->monotonic_us) : -1;
}

static bool is_up(const struct node *node)
{
    return faults_link_is_up(link_of(node));
}

static struct clock_report report_clock(struct node *node, int64_t period_us)
{
    clock_conn_note_demand(clock_conn_of(node), period_us);
    bool is_cut_off =
        !is_up(node) || link_of(node)->stuck_since_us || clock_conn_of(node)->master_is_cut_off;
    return (struct clock_report){data_time_us(node), clock_width_us(node), staleness_us(node),
                                 is_cut_off};
}

static bool is_syncing(const struct node *node)
{
    return link_of(node)->state >= LINK_AWAITING_SNAPSHOT && link_of(node)->state <= LINK_SETTLING;
}

static struct link_report report_link(struct node *node)
{
    return (struct link_report){is_up(node), is_syncing(node), staleness_us(node),
                                data_time_us(node), clock_width_us(node)};
}

static command_flags guarded_flags(const struct node *node)
{
    if (!is_up(node))
        return CMD_EVERY;
    return node->config.max_staleness_ms ? CMD_WRITE | CMD_READ : CMD_WRITE;
}

static const char *refusal(struct node *node, command_flags flags)
{
    if (flags & CMD_WRITE)
        return "READONLY You can't write against a read only replica.";
    struct health health = faults_of_reads(clock_conn_of(node));
    if (health_has(health, HEALTH_MASTER_DOWN) && !(flags & CMD_STALE))
        return health_reason(node, HEALTH_MASTER_DOWN);
    health.faults &= ~(1U << HEALTH_MASTER_DOWN);
    enum health_fault fault = flags & CMD_READ ? health_find(node, health, EFFECT_REPORTED) : 0;
    return fault ? health_reason(node, fault) : NULL;
}

static void add_faults(struct node *node, struct health *health)
{
    faults_add_all(clock_conn_of(node), health);
}

static const char *sync_refusal(const struct node *node)
{
    return is_up(node) ? NULL : "NOMASTERLINK Can't SYNC while not connected with my master";
}

static bool is_stopped(const struct node *node)
{
    return link_of(node)->state == LINK_STOPPED;
}

static void work(struct node *node)
{
    link_work(link_of(node));
    clock_conn_work(clock_conn_of(node));
}

static void tick(struct node *node)
{
    link_tick(link_of(node));
}

static int64_t seconds_since(const struct node *node, int64_t monotonic_us)
{
    return (node->monotonic_us - monotonic_us) / US_PER_S;
}

static void describe_transfer(const struct node *node, const struct link *link, struct buffer *out)
{
    int64_t total = link->sync_loader ? link->sync_loader->announced_bytes : -1;
    int64_t read = link->sync_loader ? (int64_t)link->sync_loader->received_bytes : 0;
    info_number(out, "master_sync_total_bytes", total);
    info_number(out, "master_sync_read_bytes", read);
    info_number(out, "master_sync_left_bytes", total < 0 ? -1 : total - read);
    info_field(out, "master_sync_perc", "%.2f", total > 0 ? 100 * (double)read / (double)total : 0);
    info_number(out, "master_sync_last_io_seconds_ago",
                seconds_since(node, link->client->active_at_us));
}

static void describe_clock(struct node *node, struct buffer *out)
{
    const struct master_clock *clock = &clock_conn_of(node)->clock;
    int64_t age_us = staleness_us(node);
    info_field(out, "master_clock_source", "%s", clock->is_known ? "master" : "local");
    info_number(out, "master_clock_offset_ms", (data_time_us(node) - node->wall_us) / US_PER_MS);
    info_number(out, "master_clock_error_ms",
                clock->is_known
                    ? (master_clock_width_us(clock, node->monotonic_us) + US_PER_MS - 1) / US_PER_MS
                    : -1);
    info_field(out, "master_clock_link_error", "%s", buffer_text(&clock_conn_of(node)->error));
    info_number(out, "staleness_ms", age_us < 0 ? -1 : age_us / US_PER_MS);
}

static void describe_last_sync(const struct node *node, struct link *link, struct buffer *out)
{
    const char *kind = link->last_sync_was_full ? "full" : "partial";
    bool has_synced = link->last_sync_reason.size > 0;
    info_field(out, "last_sync_kind", "%s", has_synced ? kind : "none");
    info_number(out, "last_sync_seconds_ago",
                has_synced ? seconds_since(node, link->up_since_us) : -1);
    info_field(out, "last_sync_reason", "%s", buffer_text(&link->last_sync_reason));
}

/* The link also counts as down while the connection is open but a disk fault stops the replica from
 * applying. */
static void describe_outage(struct node *node, struct link *link, struct buffer *out)
{
    bool is_open = link->state == LINK_STREAMING;
    int64_t since_us = !is_open               ? link->down_since_us
                       : link->stuck_since_us ? link->stuck_since_us
                                              : node->monotonic_us;
    info_number(out, "master_link_down_since_seconds",
                since_us ? seconds_since(node, since_us) : -1);
    info_field(out, "master_link_error", "%s",
               is_open
                   ? health_reason(node, health_find(node, link_stoppage(link), EFFECT_LINK_DOWN))
                   : buffer_text(&link->error));
}

static void describe(struct node *node, struct buffer *out)
{
    struct link *link = link_of(node);
    int64_t offset = repl_stream_offset(&node->repl_stream);
    info_field(out, "role", "slave");
    info_field(out, "master_host", "%s", link->host);
    info_number(out, "master_port", link->port);
    info_field(out, "master_link_status", "%s", is_up(node) ? "up" : "down");
    info_number(out, "master_last_io_seconds_ago",
                is_up(node) ? seconds_since(node, link->client->active_at_us) : -1);
    info_count(out, "master_sync_in_progress", is_syncing(node));
    info_number(out, "slave_read_repl_offset",
                offset + (is_up(node) ? (int64_t)fifo_size(&link->client->input) : 0));
    info_number(out, "slave_repl_offset", offset);
    if (is_syncing(node))
        describe_transfer(node, link, out);
    if (!is_up(node))
        describe_outage(node, link, out);
    info_count(out, "replication_stopped", link->state == LINK_STOPPED);
    describe_last_sync(node, link, out);
    describe_clock(node, out);
    info_number(out, "slave_priority", health_priority(node, health_check(node)));
    info_count(out, "slave_read_only", 1);
    info_count(out, "replica_announced", node->config.replica_announced);
}

static void reply_role(struct node *node, struct reply *reply)
{
    static const char *const names[] = {
        [LINK_WAITING] = "connect",        [LINK_GREETING] = "connecting",
        [LINK_INTRODUCING] = "handshake",  [LINK_ASKING] = "handshake",
        [LINK_AWAITING_SNAPSHOT] = "sync", [LINK_RECEIVING] = "sync",
        [LINK_SETTLING] = "sync",          [LINK_STREAMING] = "connected",
        [LINK_STOPPED] = "connect",
    };
    const struct link *link = link_of(node);
    reply_array(reply, 5);
    reply_text(reply, "slave");
    reply_text(reply, link->host);
    reply_integer(reply, link->port);
    reply_text(reply,
               names[link->state == LINK_STREAMING && !is_up(node) ? LINK_WAITING : link->state]);
    reply_integer(reply, is_up(node) ? repl_stream_offset(&node->repl_stream) : -1);
}

static bool ignores_disk_errors(const struct node *node)
{
    return node->config.replica_ignores_disk_errors;
}

/* min-replicas-to-ack concerns the replies to writes, and a replica takes none. */
static size_t required_acks(const struct node *node)
{
    (void)node;
    return 0;
}

const struct role replica_role = {
    .name = "replica",
    .log_letter = 'S',
    .paused_flags = CMD_WRITE,
    .save_fault = HEALTH_NOT_SAVING,
    .aof_fault_effect = "The master's writes are not applied",
    .ignores_disk_errors = ignores_disk_errors,
    .required_acks = required_acks,
    .enter = enter,
    .leave = leave,
    .renew = renew,
    .data_time_us = data_time_us,
    .report_clock = report_clock,
    .report_link = report_link,
    .on_overdue = logical_expiry_on_access,
    .guarded_flags = guarded_flags,
    .refusal = refusal,
    .add_faults = add_faults,
    .sync_refusal = sync_refusal,
    .is_stopped = is_stopped,
    .work = work,
    .tick = tick,
    .describe = describe,
    .reply_role = reply_role,
};
