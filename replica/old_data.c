#include "replica/old_data.h"

#include "base/memory.h"
#include "server/load/loader.h"
#include "server/memory/memory_usage.h"
#include "server/persistence/aof.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/disk_health.h"
#include "server/persistence/disk_reserve.h"
#include "server/persistence/snapshot.h"
#include "server/replication/replica_conn.h"

/* A master with less data than this costs no replica its old data. */
#define SMALL_BYTES MIB

/* This part of the cgroup's limit is left for clients, the kernel and fragmentation. */
enum { CGROUP_MARGIN_DIVISOR = 10 };

static void narrow(struct old_data *old, size_t limit_bytes, size_t taken_bytes, const char *limit)
{
    size_t room_bytes = limit_bytes - MIN(limit_bytes, taken_bytes);
    if (limit_bytes > 0 && room_bytes < old->room_bytes) {
        old->room_bytes = room_bytes;
        old->limit = limit;
    }
}

struct old_data old_data_measure(struct node *node)
{
    struct io *io = node->io;
    struct old_data old = {memory_usage_data_bytes(node), memory_used(), SIZE_MAX};
    narrow(&old, (size_t)node->config.maxmemory_bytes, memory_usage_counted_bytes(node),
           "the old and the new data would not fit in maxmemory");
    uint64_t allowed = io->memory_limit_bytes ? io->memory_limit_bytes(io) : 0;
    if (allowed > 0)
        narrow(&old, allowed - allowed / CGROUP_MARGIN_DIVISOR, io->usage(io).resident_bytes,
               "the old and the new data would not fit in the cgroup's memory limit");
    return old;
}

/* A snapshot does not announce its size in memory, so it is taken to be like the old data until it
 * has grown past that. */
const char *old_data_reason_to_drop(const struct old_data *old, const struct node *node)
{
    if (store_key_count(&node->store) == 0)
        return NULL;
    if (node->config.diskless_load != DISKLESS_LOAD_SWAPDB)
        return "repl-diskless-load is not swapdb";
    size_t loaded_bytes = memory_used() - MIN(memory_used(), old->used_bytes);
    return loaded_bytes > SMALL_BYTES && MAX(loaded_bytes, old->size_bytes) > old->room_bytes
               ? old->limit
               : NULL;
}

static bool files_are_current(const struct node *node)
{
    if (node->config.appendonly)
        return node->aof->state == AOF_WHOLE && !aof_refusal(node->aof);
    return config_persists(&node->config) && node->changes == node->bgsave->saved_changes;
}

static void start_copy(struct old_data *old, struct node *node)
{
    struct file_writer *file = bgsave_open_copy(node, node->config.dbfilename);
    file->is_for_readers = true;
    file->reserve = disk_reserve_for_sync(node);
    old->copy = shared_file_retain(file->shared);
    snapshot_start(node, file, NULL);
}

static void abandon_copy(const struct old_data *old, struct node *node)
{
    if (node->snapshot->file && node->snapshot->file->shared == old->copy)
        snapshot_abandon(node);
}

/* Returns false once the data is on disk, or is not going to be. */
static bool is_being_saved(struct old_data *old, struct node *node)
{
    const struct config *config = &node->config;
    if (config->appendonly || files_are_current(node) || node->repl_stream.is_torn ||
        disk_hangs(node))
        return false;
    if (config_persists(config)) {
        if (!old->awaited_save)
            old->awaited_save = bgsave_request(node);
        return node->bgsave->finished_count < old->awaited_save;
    }
    /* With this setting the operator has asked for a load that needs no disk. */
    if (config->diskless_load == DISKLESS_LOAD_FLUSH_FIRST)
        return false;
    if (!old->copy && snapshot_claim(node))
        start_copy(old, node);
    return !old->copy || !(old->copy->is_whole || old->copy->error);
}

bool old_data_drop(struct old_data *old, struct node *node, const char *reason)
{
    struct store *store = &node->store;
    if (is_being_saved(old, node))
        return false;
    abandon_copy(old, node);
    old->is_on_disk = old->copy ? old->copy->is_whole : files_are_current(node);
    log_event(&node->log, LOG_NOTICE,
              "Dropping the old data before the new is loaded, since %s. Until then, reads get "
              "-LOADING%s",
              reason, old->is_on_disk ? "" : ". The disk has no copy to fall back on");
    replica_conns_close_all(node, "this node's data is being replaced by a full sync");
    bgsave_restart(node);
    aof_rewrite_cancel(node);
    loader_install(node, dataset_create(store->dataset.count, &store->secret, store->now_ms));
    node->changes++;
    node->repl_stream.is_known = false;
    node->repl_stream.is_emptied = true;
    return true;
}

void old_data_end(struct old_data *old, struct node *node)
{
    abandon_copy(old, node);
    if (node->repl_stream.is_emptied && old->is_on_disk && !node->is_stopped) {
        log_event(&node->log, LOG_WARNING,
                  "The full sync broke after the old data was dropped. Loading it again from disk");
        loader_restore(node, old->copy);
    }
    shared_file_release(old->copy);
}
