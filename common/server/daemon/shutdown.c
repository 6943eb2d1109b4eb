#include "server/daemon/shutdown.h"

#include "server/client/client.h"
#include "server/client/pause.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/persistence/bgsave.h"
#include "server/replication/diskless_sync.h"
#include "server/replication/replica_conn.h"

void shutdown_init(struct shutdown *shutdown)
{
    list_init(&shutdown->waiters);
}

void shutdown_begin(struct node *node, struct shutdown_options options)
{
    struct shutdown *shutdown = node->shutdown;
    if (node->clients->busy) {
        /* The script is half done, so no more of the replication stream may go to the AOF or to
         * replicas. */
        node->repl_stream.is_torn = true;
        node->repl_stream.is_known = false;
        log_event(&node->log, LOG_WARNING, "Stopping in the middle of a script, which is dropped");
        node_stop(node, 0);
        return;
    }
    shutdown->options = options;
    node_wake_now(node);
    if (shutdown->state != SHUTDOWN_NONE)
        return;
    log_event(&node->log, LOG_NOTICE, "Shutting down");
    shutdown->state = SHUTDOWN_AWAITING_REPLICAS;
    node->phase.is_shutting_down = true;
    shutdown->patience_ends_us = node->monotonic_us + node->config.shutdown_timeout_s * US_PER_S;
    shutdown->offset = repl_stream_offset(&node->repl_stream);
    if (!options.now && replica_conns_count_behind(node, shutdown->offset) > 0)
        node->replica_conns->wants_acks = true;
    pause_hold_writes(node);
}

void shutdown_on_signal(struct node *node)
{
    int64_t words = node->config.on_signal[node->io->stop_signal];
    struct shutdown_options options = {.now = words & ON_SIGNAL_NOW,
                                       .force = words & ON_SIGNAL_FORCE};
    if (words & (ON_SIGNAL_SAVE | ON_SIGNAL_NOSAVE))
        options.save = words & ON_SIGNAL_SAVE ? SHUTDOWN_SAVE : SHUTDOWN_NOSAVE;
    /* A shutdown that is under way keeps its own options. */
    if (node->shutdown->state == SHUTDOWN_NONE)
        shutdown_begin(node, options);
}

bool shutdown_abort(struct node *node)
{
    if (node->shutdown->state == SHUTDOWN_NONE)
        return false;
    node->shutdown->state = SHUTDOWN_NONE;
    node->phase.is_shutting_down = false;
    clients_release(&node->shutdown->waiters, "-ERR Errors trying to SHUTDOWN. Check logs.");
    pause_release_writes(node);
    return true;
}

static void stop(struct node *node)
{
    log_event(&node->log, LOG_NOTICE, "Stopped");
    node_stop(node, 0);
}

static bool wants_save(const struct node *node)
{
    const struct shutdown_options *options = &node->shutdown->options;
    /* Never overwrite the RDB file with half-loaded data. Nor do the save rules apply to a
     * replica that has not had its master's data. */
    if (node->phase.is_loading || node->repl_stream.is_emptied || options->save == SHUTDOWN_NOSAVE)
        return false;
    return options->save == SHUTDOWN_SAVE ||
           (node->config.save.count > 0 && node->repl_stream.is_known);
}

static void await_replicas(struct node *node)
{
    struct shutdown *shutdown = node->shutdown;
    size_t behind = replica_conns_count_behind(node, shutdown->offset);
    if (behind > 0 && !shutdown->options.now && node->monotonic_us < shutdown->patience_ends_us) {
        node_wake_at(node, shutdown->patience_ends_us);
        return;
    }
    if (behind > 0)
        log_event(&node->log, LOG_WARNING, "%zu replicas have not acknowledged the last writes",
                  behind);
    shutdown->state = SHUTDOWN_SAVING;
    shutdown->rewrite_failures = node->aof->rewrite.failures;
    shutdown->awaited_save = 0;
    if (wants_save(node) || node->aof->state == AOF_BUILDING)
        diskless_syncs_interrupt(node, "this node is shutting down");
    if (wants_save(node)) {
        bgsave_restart(node);
        shutdown->awaited_save = bgsave_request(node);
    }
    node_wake_now(node);
}

/* Also waits for the first rewrite of a newly enabled AOF: until that ends, the AOF lacks writes
 * that were acknowledged. */
static void await_save(struct node *node)
{
    const struct shutdown *shutdown = node->shutdown;
    bool saves = shutdown->awaited_save && wants_save(node);
    bool builds = node->aof->state == AOF_BUILDING && !aof_ignores_errors(node) &&
                  !node->repl_stream.is_emptied && shutdown->options.save != SHUTDOWN_NOSAVE;
    bool build_failed = builds && node->aof->rewrite.failures > shutdown->rewrite_failures;
    if ((saves && node->bgsave->finished_count < shutdown->awaited_save) ||
        (builds && !build_failed))
        return;
    if (shutdown->options.force || !(build_failed || (saves && node->bgsave->last_failed))) {
        stop(node);
        return;
    }
    log_event(&node->log, LOG_WARNING,
              "Not stopping, since that would lose data. Mend the disk, or send SHUTDOWN NOSAVE");
    shutdown_abort(node);
}

void shutdown_work(struct node *node)
{
    if (node->shutdown->state == SHUTDOWN_AWAITING_REPLICAS)
        await_replicas(node);
    else if (node->shutdown->state == SHUTDOWN_SAVING)
        await_save(node);
}
