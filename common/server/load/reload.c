#include "server/load/reload.h"

#include "server/client/client.h"
#include "server/client/pause.h"
#include "server/load/loader.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/persistence/aof_rewrite.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/snapshot.h"
#include "server/replication/replica_conn.h"

void loader_reload(struct node *node, struct client *client)
{
    struct loader *loader = node->loader;
    client_block(client, &loader->waiters);
    if (loader->is_reloading || loader->restart_is_wanted)
        return;
    loader->is_reloading = true;
    pause_hold_writes(node);
    loader->awaited_save = bgsave_request(node);
}

void loader_restart(struct node *node, struct client *client)
{
    client_block(client, &node->loader->waiters);
    node->loader->restart_is_wanted = !node->loader->is_reloading;
    node_wake_now(node);
}

void reload_end(struct node *node, const char *reply)
{
    node->loader->is_reloading = false;
    clients_release(&node->loader->waiters, reply);
    pause_release_writes(node);
}

void loader_restore(struct node *node, struct shared_file *copy)
{
    aof_rewrite_cancel(node); /* one that began after the drop would wait for the data for ever */
    node->loader->copy = copy ? shared_file_retain(copy) : NULL;
    node->phase.is_loading = node->loader->restore_is_wanted = true;
    node_wake_now(node);
}

static void load_as_at_start(struct node *node)
{
    struct buffer error = {0};
    aof_stop(node);
    replica_conns_close_all(node, "this node is loading its files again");
    node->phase.is_loading = true;
    node_take_role(node);
    loader_install(
        node, dataset_create(node->store.dataset.count, &node->store.secret, node->store.now_ms));
    node->repl_stream.is_known = node->repl_stream.is_emptied = false;
    if (node->loader->copy) {
        loader_begin(node);
    } else if (!loader_start(node, &error)) {
        log_event(&node->log, LOG_WARNING, "%s", buffer_text(&error));
        node_stop(node, 1);
    }
    buffer_free(&error);
}

static void restart(struct node *node)
{
    node->loader->restart_is_wanted = false;
    aof_flush(node);
    if (node->aof->state == AOF_WHOLE && !aof_refusal(node->aof))
        load_as_at_start(node);
    else
        clients_release(&node->loader->waiters,
                        "-ERR The log is off, or does not hold all the data.");
}

void reload_work(struct node *node)
{
    struct loader *loader = node->loader;
    bool aof_is_still = node->aof->rewrite.state == REWRITE_IDLE;
    if (UNLIKELY(loader->restore_is_wanted) && aof_is_still && !node->snapshot->file) {
        loader->restore_is_wanted = false;
        load_as_at_start(node);
    }
    if (UNLIKELY(loader->restart_is_wanted) && aof_is_still && !node->aof->rewrite.is_wanted &&
        snapshot_claim(node))
        restart(node);
    if (UNLIKELY(loader->awaited_save) && node->bgsave->finished_count >= loader->awaited_save) {
        loader->awaited_save = 0;
        if (node->bgsave->last_failed)
            reload_end(node, "-ERR Error trying to save the DB, check server logs.");
        else
            loader_begin(node);
    }
}
