#include "server/daemon/lifecycle.h"

#include "base/memory.h"
#include "disk/rdb_input.h"
#include "server/acl/users.h"
#include "server/client/client.h"
#include "server/client/client_acl.h"
#include "server/client/client_memory.h"
#include "server/client/output.h"
#include "server/client/pause.h"
#include "server/client/pubsub.h"
#include "server/client/registry.h"
#include "server/client/slowlog.h"
#include "server/daemon/event_loop.h"
#include "server/daemon/listener.h"
#include "server/daemon/reconfigure.h"
#include "server/daemon/shutdown.h"
#include "server/exec/blocking.h"
#include "server/exec/busy_script.h"
#include "server/load/loader.h"
#include "server/memory/defrag.h"
#include "server/memory/lazyfree.h"
#include "server/node/os_settings.h"
#include "server/observe/behind_mark.h"
#include "server/observe/http_endpoints.h"
#include "server/persistence/aof.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/discarded_rdb.h"
#include "server/persistence/disk_reserve.h"
#include "server/persistence/snapshot.h"
#include "server/persistence/snapshot_buffer.h"
#include "server/persistence/sync_file.h"
#include "server/replication/backlog_retention.h"
#include "server/replication/diskless_sync.h"
#include "server/replication/failover.h"
#include "server/replication/repl_digest.h"
#include "server/replication/replica_conn.h"
#include "server/replication/reply_holds.h"

#define BACKLOG_LEAST_BYTES ((int64_t)(16 * KIB))

static int64_t log_time(void *context)
{
    struct node *node = context;
    return node->io->wall_us(node->io);
}

static void log_write(void *context, struct bytes line)
{
    struct node *node = context;
    node->io->log(node->io, node->config.logfile, line);
}

static void on_overdue(void *context, struct open_key *key)
{
    struct node *node = context;
    node->role->on_overdue(node, key);
}

void node_apply_config(struct node *node)
{
    struct config *config = &node->config;
    config->hz = MIN(MAX(config->hz, 1), HZ_LIMIT);
    config->repl_backlog_bytes = MAX(config->repl_backlog_bytes, BACKLOG_LEAST_BYTES);
    config->proto_max_bulk_bytes =
        MIN(config->proto_max_bulk_bytes, (int64_t)RDB_STRING_LIMIT_BYTES);
    node->hz = config->hz;
    node->next_tick_us = MIN(node->next_tick_us, node->monotonic_us + US_PER_S / node->hz);
    node->log.level = (enum log_level)config->loglevel;
    node->log.format = (enum log_format)config->log_format;
    node->store.limits = config->pack;
    node->store.frees_overwritten_later = config->lazy_server_del;
    node->store.access.counts_frequency = config->maxmemory_policy == EVICT_ALLKEYS_LFU ||
                                          config->maxmemory_policy == EVICT_VOLATILE_LFU;
    node->store.access.log_factor = config->lfu_log_factor;
    node->store.access.decay_minutes = config->lfu_decay_minutes;
    slowlog_trim(node->slowlog, (size_t)config->slowlog_max_len);
    acl_trim_denials(node->acl, (size_t)config->acl_log_length);
    clients_memory_apply_config(node);
    os_settings_apply_to_sockets(node);
    aof_apply_config(node);
}

/* The parts lie in one allocation, the busiest first. Only this file needs all their headers. */
struct node_parts {
    struct clients clients;
    struct blocking blocking;
    struct registry watches;
    struct pause pause;
    struct aof aof;
    struct replica_conns replica_conns;
    struct diskless_syncs diskless_syncs;
    struct acl acl;
    struct pubsub pubsub;
    struct busy_script busy;
    struct reply_holds reply_holds;
    struct failover failover;
    struct backlog_retention backlog_retention;
    struct discarded_rdb discarded_rdb;
    struct behind_mark behind_mark;
    struct snapshot snapshot;
    struct snapshot_buffer snapshot_buffer;
    struct bgsave bgsave;
    struct sync_file sync_file;
    struct loader loader;
    struct lazyfree lazyfree;
    struct defrag defrag;
    struct shutdown shutdown;
    struct listeners listeners;
    struct http_endpoints http_endpoints;
    struct slowlog slowlog;
    struct disk_room disk_room;
};

static void allocate_parts(struct node *node)
{
    struct node_parts *parts = node->parts = memory_zeroed(sizeof *parts);
    node->acl = &parts->acl;
    node->clients = &parts->clients;
    node->watches = &parts->watches;
    node->blocking = &parts->blocking;
    node->pubsub = &parts->pubsub;
    node->pause = &parts->pause;
    node->busy = &parts->busy;
    node->reply_holds = &parts->reply_holds;
    node->failover = &parts->failover;
    node->replica_conns = &parts->replica_conns;
    node->backlog_retention = &parts->backlog_retention;
    node->aof = &parts->aof;
    node->discarded_rdb = &parts->discarded_rdb;
    node->behind_mark = &parts->behind_mark;
    node->diskless_syncs = &parts->diskless_syncs;
    node->snapshot = &parts->snapshot;
    node->snapshot_buffer = &parts->snapshot_buffer;
    node->bgsave = &parts->bgsave;
    node->sync_file = &parts->sync_file;
    node->loader = &parts->loader;
    node->lazyfree = &parts->lazyfree;
    node->defrag = &parts->defrag;
    node->shutdown = &parts->shutdown;
    node->listeners = &parts->listeners;
    node->http_endpoints = &parts->http_endpoints;
    node->slowlog = &parts->slowlog;
    node->disk_room = &parts->disk_room;
    /* The callbacks of these parts get only a job or a timer, and need a way to the node. */
    parts->aof.node = parts->behind_mark.node = parts->discarded_rdb.node = node;
    parts->lazyfree.node = parts->pause.node = node;
}

static void init_parts(struct node *node)
{
    struct {
        struct hash_secret secret;
        uint64_t seed;
    } random;
    node->io->random(node->io, &random, sizeof random);
    store_init(&node->store, (int)node->config.databases, &random.secret, random.seed);
    node->store.on_overdue = on_overdue;
    node->store.context = node;
    node_read_clock(node);
    node->run_id = node_random_id(node);
    node->repl_stream.history.id = node_random_id(node);
    node->started_at_us = node->monotonic_us;
    node->nothing_due_at_us = node->wall_us;
    command_table_init(&node->commands, node->product.families);
    acl_init(node->acl);
    clients_init(node->clients);
    registry_init(node->watches, &node->store.secret);
    blocking_init(node);
    pubsub_init(node);
    list_init(&node->monitors);
    list_init(&node->repl_waiters);
    replica_conns_init(node->replica_conns);
    list_init(&node->diskless_syncs->all);
    backlog_retention_init(node);
    aof_init(node);
    bgsave_init(node);
    loader_init(node->loader);
    lazyfree_init(node->lazyfree);
    shutdown_init(node->shutdown);
    slowlog_init(node->slowlog);
    node_apply_config(node);
}

struct node *node_create(struct io *io, const struct product *product, struct config *config,
                         struct buffer *error)
{
    struct node *node = memory_zeroed(sizeof *node);
    node->io = io;
    node->product = *product;
    node->phase.is_loading = true;
    node->config = *config;
    *config = (struct config){0};
    node->log = (struct log){.pid = io->usage(io).pid, .context = node, log_time, log_write};
    allocate_parts(node);
    init_parts(node);
    node_take_role(node);
    behind_mark_read(node);
    discarded_rdb_find_files(node);
    node->startup_memory_bytes = memory_used();
    if (reconfigure_command_names(&node->commands, &node->config, error) && acl_load(node, error) &&
        reconfigure_tls(io, &node->config, error) && listeners_open(node, error) &&
        bgsave_claim_files(node, error) && loader_start(node, error))
        return node;
    node_close(node);
    node_destroy(node);
    return NULL;
}

bool node_check_config(struct io *io, const struct product *product, const struct config *config,
                       struct buffer *error)
{
    struct command_table *commands = memory_alloc(sizeof *commands);
    struct list users;
    list_init(&users);
    command_table_init(commands, product->families);
    bool fine = reconfigure_command_names(commands, config, error) &&
                users_load(&users, io, config, commands, error) &&
                reconfigure_tls(io, config, error) && listeners_are_configured(config, error);
    users_free(&users);
    command_table_destroy(commands);
    memory_free(commands);
    return fine;
}

bool node_close_within(struct node *node, int64_t patience_us)
{
    node->is_stopped = true;
    listeners_close(node);
    aof_stop(node);
    if (!node->repl_stream.is_torn) {
        reply_holds_release(node);
        clients_flush(node);
    }
    node->role->leave(node);
    loader_destroy(node);
    clients_destroy(node);
    backlog_retention_clear(node);
    diskless_syncs_work(node);
    snapshot_abandon(node);
    for (int64_t started_at_us = node_read_stopwatch(node);;) {
        snapshot_close(node);
        sync_file_work(node);
        if (node->io->jobs_in_flight == 0)
            break;
        if (node_read_stopwatch(node) - started_at_us >= patience_us)
            return false;
        event_loop_drain(node);
    }
    bgsave_release_files(node);
    aof_destroy(node);
    backlog_retention_destroy(node);
    return true;
}

void node_close(struct node *node)
{
    node_close_within(node, INT64_MAX);
}

void node_destroy(struct node *node)
{
    if (node->scripts)
        node->free_scripts(node);
    registry_destroy(node->watches);
    blocking_destroy(node);
    pubsub_destroy(node);
    slowlog_trim(node->slowlog, 0);
    latency_reset(&node->latency, NULL);
    store_destroy(&node->store);
    repl_digest_free(node->repl_digest);
    backlog_free(&node->repl_stream.backlog);
    batch_free(&node->batch);
    timers_free(&node->timers);
    fifo_free(&node->reply_holds->deadlines);
    failover_destroy(node);
    acl_destroy(node->acl);
    command_table_destroy(&node->commands);
    config_free(&node->config);
    memory_free(node->parts);
    memory_free(node);
}
