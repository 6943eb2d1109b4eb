/* A turn: wait for events, run clients, send, then one slice of each kind of background work.
 * Replies leave before that work, so a request waits for it once at the most. */
#include "server/node/node.h"

#include "base/memory.h"
#include "server/client/output.h"
#include "server/daemon/reconfigure.h"
#include "server/node/os_settings.h"
#include "server/replication/repl_digest.h"

enum { HZ_LIMIT = 500, CLIENTS_PER_TICK = 200 };
#define BACKLOG_LEAST_BYTES ((int64_t)(16 * KIB))

int64_t node_read_stopwatch(struct node *node)
{
    return node->monotonic_us = node->io->monotonic_us(node->io);
}

void node_read_clock(struct node *node)
{
    node->wall_us = node->io->wall_us(node->io);
    access_clock_set(&node->store.access, node_read_stopwatch(node) / US_PER_MS);
    store_set_time(&node->store,
                   (node->role ? node->role->data_time_us(node) : node->wall_us) / US_PER_MS);
}

bool node_slice_is_over(struct node *node, int64_t started_at_us)
{
    if (node_read_stopwatch(node) - started_at_us < node->slice_us)
        return false;
    node_wake_now(node);
    return true;
}

struct history_id node_random_id(struct node *node)
{
    unsigned char random[HISTORY_ID_BYTES / 2];
    node->io->random(node->io, random, sizeof random);
    return history_id_from_random(random);
}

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
    slowlog_trim(&node->slowlog, (size_t)config->slowlog_max_len);
    acl_trim_denials(&node->acl, (size_t)config->acl_log_length);
    clients_memory_apply_config(node);
    os_settings_apply_to_sockets(node);
    aof_apply_config(node);
}

void replication_restart_at(struct node *node, const struct history *history, int64_t offset,
                            int db)
{
    backlog_retention_clear(node);
    node->replica_conns.released_offset = 0;
    repl_stream_restart(&node->repl_stream, history, offset, db);
}

void node_take_role(struct node *node)
{
    const struct role *role =
        node->config.replicaof.host ? node->product.replica : node->product.master;
    node->store.wake_ms = 0;
    node_wake_now(node);
    if (role == node->role && role->renew) {
        role->renew(node);
        return;
    }
    if (node->role)
        node->role->leave(node);
    node->role = role;
    node->log.role_letter = role->log_letter;
    role->enter(node);
    os_settings_set_oom_score(node, &node->config);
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
    acl_init(&node->acl);
    clients_init(&node->clients);
    registry_init(&node->watches, &node->store.secret);
    blocking_init(node);
    pubsub_init(node);
    list_init(&node->monitors);
    list_init(&node->repl_waiters);
    replica_conns_init(&node->replica_conns);
    backlog_retention_init(node);
    aof_init(node);
    bgsave_init(node);
    loader_init(&node->loader);
    lazyfree_init(&node->lazyfree);
    shutdown_init(&node->shutdown);
    slowlog_init(&node->slowlog);
    node_apply_config(node);
}

struct node *node_create(struct io *io, const struct product *product, struct config *config,
                         struct buffer *error)
{
    struct node *node = memory_zeroed(sizeof *node);
    node->io = io;
    node->product = *product;
    node->config = *config;
    *config = (struct config){0};
    node->log = (struct log){.pid = io->usage(io).pid, .context = node, log_time, log_write};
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

void node_stop(struct node *node, int exit_status)
{
    node->is_stopped = true;
    node->exit_status = exit_status;
}

static bool handle_next_event(struct node *node)
{
    struct io_event event;
    if (!node->io->next_event(node->io, &event))
        return false;
    if (event.kind == IO_SOCKET_READY)
        event.watcher->ready(event.watcher, event.readiness);
    else if (event.kind == IO_JOB_DONE)
        event.job->done(event.job);
    else if (!node->is_stopped)
        shutdown_on_signal(node);
    return true;
}

static void fire_timers(struct node *node)
{
    struct timer *timer;
    while ((timer = timers_first(&node->timers)) && timer->due_us <= node->monotonic_us) {
        timers_stop(&node->timers, timer);
        timer->fire(timer);
    }
    if (timer)
        node_wake_at(node, timer->due_us);
}

static void tick(struct node *node)
{
    node->hz = node->config.hz;
    while (node->config.dynamic_hz && node->hz < HZ_LIMIT &&
           node->clients.count / (size_t)node->hz > CLIENTS_PER_TICK)
        node->hz = MIN(2 * node->hz, HZ_LIMIT);
    node->next_tick_us = node->monotonic_us + US_PER_S / node->hz;
    node->store.wake_ms = 0; /* in case the wall clock went back */
    stats_sample(&node->stats, node->monotonic_us);
    clients_sweep(node);
    if (node->loader.is_starting)
        return;
    replica_conns_tick(node);
    bgsave_tick(node);
    behind_mark_tick(node);
    defrag_tick(node);
    node->role->tick(node);
}

static void maintain_store(struct node *node)
{
    struct store *store = &node->store;
    if (store->now_ms < store->wake_ms)
        return;
    int64_t started_at_us = node_read_stopwatch(node);
    while (store_maintain(store) && !node_slice_is_over(node, started_at_us))
        continue;
}

static void work_in_background(struct node *node)
{
    node_read_clock(node);
    /* Short slices keep a light load's replies prompt. Longer ones keep up with a heavy load. */
    int64_t served_us = node->monotonic_us - (node->turn_ends_us - TURN_US);
    node->slice_us = MIN(MAX(served_us, SLICE_MIN_US), SLICE_MAX_US);
    if (node->monotonic_us >= node->next_tick_us)
        tick(node);
    node_wake_at(node, node->next_tick_us);
    fire_timers(node);
    loader_work(node);
    maintain_store(node);
    if (UNLIKELY(node->clients.retry_postponed))
        clients_resume_postponed(node);
    if (!node->loader.is_starting)
        node->role->work(node);
    sync_file_work(node);
    failover_work(node);
    aof_work(node);
    shutdown_work(node);
    replica_conns_work(node);
    bgsave_work(node);
    snapshot_work(node);
    blocking_work(node);
    lazyfree_work(node);
    defrag_work(node);
}

static void send_all(struct node *node)
{
    replica_conns_request_acks_if_wanted(node);
    /* Log first: after a crash no client or replica may be ahead of us. */
    aof_flush(node);
    reply_holds_release(node);
    repl_waits_work(node);
    replica_conns_flush(node);
    clients_flush(node);
    clients_memory_enforce(node);
    backlog_retention_work(node);
}

void node_turn(struct node *node)
{
    struct io *io = node->io;
    if (!node->has_events_left)
        io->poll(io, node->wake_us ? node->wake_us - io->monotonic_us(io) : 0);
    node->wake_us = INT64_MAX;
    node->turn_ends_us = node_read_stopwatch(node) + TURN_US;
    if (!node->has_events_left)
        health_note_poll(&node->health_clock, node->monotonic_us);
    while ((node->has_events_left = handle_next_event(node)) && !node_turn_is_spent(node) &&
           !node->is_stopped) {
        if (node->clients.prefetch_count == BATCH_REQUESTS)
            clients_run_scheduled(node);
    }
    clients_run_scheduled(node);
    if (UNLIKELY(node->busy.done_jobs.size > 0 || node->busy.stop_was_signalled))
        busy_script_catch_up(node);
    if (UNLIKELY(node->is_stopped))
        return;
    send_all(node);

    int64_t sent_offset = repl_stream_offset(&node->repl_stream);
    work_in_background(node);
    clients_free_closed(node);
    if (node->has_events_left ||
        (node->replica_conns.wants_acks && replica_conns_can_request_acks(node)) ||
        !list_is_empty(&node->clients.runnable) || !list_is_empty(&node->clients.due) ||
        !list_is_empty(&node->clients.writable) ||
        repl_stream_offset(&node->repl_stream) != sent_offset)
        node_wake_now(node);
}

void node_close(struct node *node)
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
    snapshot_abandon(node);
    for (;;) {
        snapshot_close(node);
        sync_file_work(node);
        if (node->io->jobs_in_flight == 0)
            break;
        node->io->poll(node->io, US_PER_S);
        while (handle_next_event(node))
            continue;
    }
    bgsave_release_files(node);
    aof_destroy(node);
    backlog_retention_destroy(node);
}

void node_destroy(struct node *node)
{
    if (node->scripts)
        node->free_scripts(node);
    registry_destroy(&node->watches);
    blocking_destroy(node);
    pubsub_destroy(node);
    slowlog_trim(&node->slowlog, 0);
    latency_reset(&node->latency, NULL);
    store_destroy(&node->store);
    repl_digest_free(node->repl_digest);
    backlog_free(&node->repl_stream.backlog);
    batch_free(&node->batch);
    words_free(&node->scratch_keys);
    timers_free(&node->timers);
    fifo_free(&node->reply_holds.deadlines);
    failover_destroy(node);
    acl_destroy(&node->acl);
    command_table_destroy(&node->commands);
    config_free(&node->config);
    memory_free(node);
}
