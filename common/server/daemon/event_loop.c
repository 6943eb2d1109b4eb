#include "server/daemon/event_loop.h"

#include "server/client/client.h"
#include "server/client/client_memory.h"
#include "server/client/output.h"
#include "server/daemon/listener.h"
#include "server/daemon/shutdown.h"
#include "server/exec/blocking.h"
#include "server/exec/busy_script.h"
#include "server/exec/fair_share.h"
#include "server/exec/repl_waits.h"
#include "server/load/loader.h"
#include "server/memory/defrag.h"
#include "server/memory/lazyfree.h"
#include "server/memory/memory_usage.h"
#include "server/observe/behind_mark.h"
#include "server/persistence/aof.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/disk_reserve.h"
#include "server/persistence/snapshot.h"
#include "server/persistence/sync_file.h"
#include "server/replication/backlog_retention.h"
#include "server/replication/diskless_sync.h"
#include "server/replication/failover.h"
#include "server/replication/replica_conn.h"
#include "server/replication/reply_holds.h"

enum { CLIENTS_PER_TICK = 200 };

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
           node->clients->count / (size_t)node->hz > CLIENTS_PER_TICK)
        node->hz = MIN(2 * node->hz, HZ_LIMIT);
    node->next_tick_us = node->monotonic_us + US_PER_S / node->hz;
    node->store.wake_ms = 0; /* in case the wall clock went back */
    stats_sample(&node->stats, node->monotonic_us);
    clients_sweep(node);
    node->disk_room->data_bytes = memory_usage_data_bytes(node);
    if (node->phase.is_loading)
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
    fair_share_begin(node, node->monotonic_us - (node->turn_ends_us - TURN_US));
    if (node->monotonic_us >= node->next_tick_us)
        tick(node);
    node_wake_at(node, node->next_tick_us);
    fire_timers(node);
    loader_work(node);
    if (UNLIKELY(node->loader->lets_clients_in)) {
        node->loader->lets_clients_in = false;
        listeners_accept(node);
    }
    maintain_store(node);
    if (UNLIKELY(node->clients->retry_postponed))
        clients_resume_postponed(node);
    if (!node->phase.is_loading)
        node->role->work(node);
    sync_file_work(node);
    failover_work(node);
    aof_work(node);
    shutdown_work(node);
    replica_conns_work(node);
    diskless_syncs_work(node);
    bgsave_work(node);
    snapshot_work(node);
    blocking_work(node);
    lazyfree_work(node);
    defrag_work(node);
    fair_share_end(node);
}

static void send_all(struct node *node)
{
    replica_conns_request_acks_if_wanted(node);
    node->aof->replicas_need_offset = backlog_retention_needed_offset(node);
    /* The AOF comes first: after a crash no client or replica may be ahead of it. */
    aof_flush(node);
    reply_holds_release(node);
    repl_waits_work(node);
    replica_conns_flush(node);
    clients_flush(node);
    clients_memory_enforce(node);
    backlog_retention_work(node);
}

void event_loop_turn(struct node *node)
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
        if (node->clients->prefetch_count == BATCH_REQUESTS)
            clients_run_scheduled(node);
    }
    clients_run_scheduled(node);
    if (UNLIKELY(node->busy->done_jobs.size > 0 || node->busy->stop_was_signalled) &&
        busy_script_catch_up(node) && !node->is_stopped)
        shutdown_on_signal(node);
    if (UNLIKELY(node->is_stopped))
        return;
    send_all(node);

    /* Background work may write to the replication stream, as expiry does. The next turn must
     * then come at once, to send that. */
    int64_t sent_offset = repl_stream_offset(&node->repl_stream);
    work_in_background(node);
    clients_free_closed(node);
    if (node->has_events_left ||
        (node->replica_conns->wants_acks && replica_conns_can_request_acks(node)) ||
        !list_is_empty(&node->clients->runnable) || !list_is_empty(&node->clients->due) ||
        !list_is_empty(&node->clients->writable) ||
        repl_stream_offset(&node->repl_stream) != sent_offset)
        node_wake_now(node);
}

void event_loop_drain(struct node *node)
{
    node->io->poll(node->io, US_PER_S);
    while (handle_next_event(node))
        continue;
}
