#include "master/master.h"

#include "base/memory.h"
#include "master/eviction.h"
#include "master/expiry.h"
#include "master/sampled_expiry.h"
#include "server/client/pause.h"
#include "server/client/transaction.h"
#include "server/exec/blocking.h"
#include "server/exec/repl_waits.h"
#include "server/node/node.h"
#include "server/observe/info.h"
#include "server/persistence/aof.h"
#include "server/replication/replica_conn.h"
#include "server/replication/reply_holds.h"

struct master {
    struct sampled_expiry sampled;
    struct eviction eviction;
    int64_t pinged_at_us;
};

static struct master *master_of(const struct node *node)
{
    return node->role_state;
}

/* Takes a new replication id at every start and promotion, so that a replica that is ahead of this
 * node can never be mistaken for one that is behind. */
static void enter(struct node *node)
{
    struct master *master = node->role_state = memory_zeroed(sizeof *master);
    struct repl_stream *stream = &node->repl_stream;
    master->pinged_at_us = node->monotonic_us;
    if (node->phase.is_loading)
        return; /* called again after loading, when the replication offset is known */
    if (stream->is_known)
        history_branch(&stream->history, node_random_id(node), repl_stream_offset(stream));
    else
        stream->history = (struct history){.id = node_random_id(node)};
    if (stream->is_torn || stream->is_emptied)
        aof_rebuild(node, true);
    aof_await_base_of_sync(node);
    stream->is_known = stream->must_select = true;
    stream->is_torn = stream->is_emptied = stream->is_stuck = false;
    replica_conns_close_all(node, "this node became a master, under a new id");
}

static void leave(struct node *node)
{
    static const char demoted[] = "UNBLOCKED force unblock from blocking operation, instance state "
                                  "changed (master -> replica?)";
    blocking_cancel_all(node, demoted);
    repl_waits_cancel_for_replicas(node, demoted);
    reply_holds_fail_unconfirmed(node);
    eviction_destroy(&master_of(node)->eviction, node);
    memory_free(node->role_state);
}

static bool checks_replicas(const struct config *config)
{
    return config->min_replicas_to_write > 0 && config->min_replicas_max_lag_s > 0;
}

static command_flags guarded_flags(const struct node *node)
{
    return node->config.maxmemory_bytes || checks_replicas(&node->config) ? CMD_WRITE : 0;
}

static bool has_too_few_replicas(const struct node *node)
{
    return checks_replicas(&node->config) &&
           (int64_t)replica_conns_count_good(node) < node->config.min_replicas_to_write;
}

/* A transaction's queue is a client's memory until EXEC, and then becomes data all at once. */
static bool queue_fits(const struct node *node)
{
    const struct client *client = node->clients->current;
    return !client || !client->transaction || client->transaction->data_bytes == 0 ||
           eviction_could_fit(node, client->transaction->data_bytes);
}

static const char *refusal(struct node *node, command_flags flags)
{
    bool has_room = eviction_make_room(&master_of(node)->eviction, node);
    if (flags & CMD_DENY_OOM && !(has_room && queue_fits(node)))
        return health_text(HEALTH_OUT_OF_MEMORY);
    return has_too_few_replicas(node) ? health_text(HEALTH_TOO_FEW_REPLICAS) : NULL;
}

static void add_faults(struct node *node, struct health *health)
{
    health_add_if(health, HEALTH_WRITES_PAUSED,
                  node->pause->scope == PAUSE_WRITES || node->phase.is_failing_over);
    health_add_if(health, HEALTH_OUT_OF_MEMORY,
                  node->config.maxmemory_bytes && master_of(node)->eviction.is_exhausted);
    health_add_if(health, HEALTH_TOO_FEW_REPLICAS, has_too_few_replicas(node));
}

static int64_t data_time_us(struct node *node)
{
    return node->wall_us;
}

static struct clock_report report_clock(struct node *node, int64_t period_us)
{
    (void)period_us;
    return (struct clock_report){.time_us = node->wall_us};
}

static const char *sync_refusal(const struct node *node)
{
    (void)node;
    return NULL;
}

static bool is_stopped(const struct node *node)
{
    (void)node;
    return false;
}

static bool expires_by(const struct node *node, enum expire_strategy strategy)
{
    return node->config.expire_strategy == strategy && !node->active_expiry_is_off &&
           !pause_holds_writes(node->pause);
}

static void work(struct node *node)
{
    struct master *master = master_of(node);
    if (expires_by(node, EXPIRE_BY_DEADLINE))
        expiry_work(node);
    else if (expires_by(node, EXPIRE_SAMPLED))
        sampled_expiry_between_ticks(&master->sampled, node);
    if (UNLIKELY(node->config.maxmemory_bytes || node->eviction_is_behind))
        eviction_work(&master->eviction, node);
}

static void tick(struct node *node)
{
    struct master *master = master_of(node);
    if (expires_by(node, EXPIRE_SAMPLED))
        sampled_expiry_on_tick(&master->sampled, node);
    if (node->replica_conns->count == 0 || node->phase.is_shutting_down ||
        node->phase.is_failing_over || aof_refusal(node->aof)) {
        master->pinged_at_us = node->monotonic_us;
    } else if (node->monotonic_us - master->pinged_at_us >=
               node->config.repl_ping_period_s * US_PER_S) {
        master->pinged_at_us = node->monotonic_us;
        repl_stream_write_heartbeat(&node->repl_stream, &BYTES("PING"), 1);
    }
}

static void describe(struct node *node, struct buffer *out)
{
    (void)node;
    info_field(out, "role", "master");
}

static void reply_role(struct node *node, struct reply *reply)
{
    reply_array(reply, 3);
    reply_text(reply, "master");
    reply_integer(reply, repl_stream_offset(&node->repl_stream));
    size_t position = reply_position(reply);
    size_t count = 0;
    LIST_EACH (link, &node->replica_conns->all) {
        const struct replica_conn *conn = replica_conn_in_all(link);
        if (conn->state != REPLICA_CONN_ONLINE)
            continue;
        reply_array(reply, 3);
        reply_text(reply, conn->ip);
        reply_bulk_integer(reply, conn->client->offer.port);
        reply_bulk_integer(reply, conn->acked_offset);
        count++;
    }
    reply_insert_array(reply, position, count);
}

static size_t required_acks(const struct node *node)
{
    return (size_t)node->config.min_replicas_to_ack;
}

/* Writes GETACK even with no replica connected, so that one that resumes finds it right after the
 * write. */
static void request_acks(struct node *node)
{
    repl_stream_write_heartbeat(
        &node->repl_stream, (struct bytes[]){BYTES("REPLCONF"), BYTES("GETACK"), BYTES("*")}, 3);
}

const struct role master_role = {
    .name = "master",
    .log_letter = 'M',
    .is_master = true,
    .paused_flags = CMD_WRITE | CMD_REPLICATES,
    .save_fault = HEALTH_SAVE_FAILED,
    .aof_fault_effect = "Writes are refused",
    .required_acks = required_acks,
    .request_acks = request_acks,
    .enter = enter,
    .leave = leave,
    .data_time_us = data_time_us,
    .report_clock = report_clock,
    .on_overdue = expiry_on_access,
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
