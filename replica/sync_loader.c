#include "replica/sync_loader.h"

#include "base/allocator.h"
#include "base/memory.h"
#include "base/number.h"
#include "server/load/loader.h"
#include "server/memory/lazyfree.h"
#include "server/persistence/aof.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/discarded_rdb.h"
#include "server/persistence/sync_file.h"
#include "server/replication/diskless_sync.h"
#include "server/replication/replica_conn.h"

#include <inttypes.h>

static const char REPLACING[] = "this node's data is being replaced by a full sync";

struct sync_loader *sync_loader_create(struct node *node, struct bytes header, bool needs_backup)
{
    int64_t size = -1;
    struct bytes prefix = BYTES("$EOF:");
    bool has_mark =
        bytes_starts_with(header, prefix) && header.size == prefix.size + HISTORY_ID_BYTES;
    if (!has_mark && !(bytes_starts_with(header, BYTES("$")) &&
                       number_parse(bytes_skip(header, 1), &size) && size > 0))
        return NULL;
    struct sync_loader *loader = memory_alloc(sizeof *loader);
    *loader = (struct sync_loader){.node = node,
                                   .announced_bytes = size,
                                   .needs_backup = needs_backup,
                                   .old = old_data_measure(node)};
    sync_file_begin(node);
    if (has_mark)
        bytes_put(loader->mark, bytes_skip(header, prefix.size));
    allocator_expect_growth(!node->config.disables_thp &&
                            dataset_key_count(&node->store.dataset) == 0);
    rdb_reader_init(&loader->reader, &node->store, node->config.rdbchecksum);
    return loader;
}

static enum sync_loader_status refuse(struct sync_loader *loader, const char *why)
{
    buffer_append(&loader->reader.error, bytes_from(why));
    return SYNC_LOADER_REFUSED;
}

static enum sync_loader_status read_ending(struct sync_loader *loader, struct bytes rest,
                                           size_t *used)
{
    if (loader->announced_bytes >= 0)
        return loader->received_bytes == (uint64_t)loader->announced_bytes
                   ? SYNC_LOADER_DONE
                   : refuse(loader, "it ends before its announced size");
    if (rest.size < sizeof loader->mark)
        return SYNC_LOADER_STARVED;
    *used += sizeof loader->mark;
    return memcmp(rest.data, loader->mark, sizeof loader->mark) == 0
               ? SYNC_LOADER_DONE
               : refuse(loader, "the announced mark does not follow it");
}

/* `snapshot_bytes` is the size of the master's snapshot, or a guess at it. */
static enum sync_loader_status await_backup(struct sync_loader *loader, uint64_t snapshot_bytes)
{
    if (!loader->needs_backup)
        return SYNC_LOADER_DONE;
    diskless_syncs_interrupt(loader->node, REPLACING);
    enum discarded_rdb_status status = discarded_rdb_ensure(loader->node, snapshot_bytes);
    if (status != DISCARDED_RDB_FAILED)
        return status == DISCARDED_RDB_DONE ? SYNC_LOADER_DONE : SYNC_LOADER_WAITING;
    buffer_printf(&loader->reader.error,
                  "the data that it would replace cannot be saved first (replica-on-new-history): "
                  "%s. Make room, or set replica-on-new-history to follow",
                  loader->node->discarded_rdb->failure);
    return SYNC_LOADER_REFUSED;
}

/* Returns SYNC_LOADER_DONE once the old data's memory is free. */
static enum sync_loader_status drop_old_data(struct sync_loader *loader)
{
    struct node *node = loader->node;
    if (loader->phase == SYNC_DROPPING) {
        enum sync_loader_status status =
            await_backup(loader, loader->announced_bytes < 0 ? loader->old.size_bytes
                                                             : (uint64_t)loader->announced_bytes);
        if (status != SYNC_LOADER_DONE)
            return status;
        loader->needs_backup = false;
        diskless_syncs_interrupt(node, REPLACING);
        if (!old_data_drop(&loader->old, node, loader->drop_reason))
            return SYNC_LOADER_WAITING;
        loader->phase = SYNC_FREEING;
    }
    /* A walk keeps the old data until it ends, which it soon does. */
    if (node->store.walk.active)
        return SYNC_LOADER_MORE;
    if (lazyfree_has_databases(node))
        return SYNC_LOADER_FREEING;
    loader->phase = SYNC_PARSING;
    return SYNC_LOADER_DONE;
}

/* Returns SYNC_LOADER_DONE at the end of the RDB. */
static enum sync_loader_status parse(struct sync_loader *loader, struct bytes input, size_t *used)
{
    struct node *node = loader->node;
    int64_t started_at_us = node_read_stopwatch(node);
    do {
        /* Only a snapshot that has begun well is worth the old data. */
        if (loader->reader.version &&
            (loader->drop_reason = old_data_reason_to_drop(&loader->old, node))) {
            loader->phase = SYNC_DROPPING;
            return SYNC_LOADER_MORE;
        }
        if (!sync_file_has_room(node))
            return SYNC_LOADER_WAITING;
        uint64_t left = (uint64_t)loader->announced_bytes - loader->received_bytes;
        struct bytes window = bytes_prefix(bytes_skip(input, *used), left);
        size_t parsed;
        enum rdb_status status = rdb_reader_step(&loader->reader, window, &parsed);
        sync_file_append(node, bytes_prefix(window, parsed));
        loader->received_bytes += parsed;
        *used += parsed;
        if (status == RDB_FAILED)
            return SYNC_LOADER_REFUSED;
        if (status == RDB_STARVED)
            return window.size == left ? refuse(loader, "it is cut short") : SYNC_LOADER_STARVED;
        if (status == RDB_DONE) {
            loader->phase = SYNC_CHECKING_END;
            return SYNC_LOADER_DONE;
        }
    } while (!node_slice_is_over(node, started_at_us));
    return SYNC_LOADER_MORE;
}

enum sync_loader_status sync_loader_read(struct sync_loader *loader, struct bytes input,
                                         size_t *used)
{
    enum sync_loader_status status = SYNC_LOADER_DONE;
    *used = 0;
    if (loader->phase == SYNC_DROPPING || loader->phase == SYNC_FREEING)
        status = drop_old_data(loader);
    if (loader->phase == SYNC_PARSING)
        status = parse(loader, input, used);
    if (loader->phase == SYNC_CHECKING_END)
        status = read_ending(loader, bytes_skip(input, *used), used);
    if (status != SYNC_LOADER_DONE)
        return status;
    loader->phase = SYNC_RECEIVED;
    return await_backup(loader, loader->received_bytes);
}

void sync_loader_install(struct sync_loader *loader, const struct history *history, int64_t offset)
{
    struct node *node = loader->node;
    replica_conns_close_all(node, "this node's data was replaced by a full sync");
    bgsave_restart(node);
    loader_install(node, rdb_reader_take(&loader->reader));
    /* The RDB names the earlier replication ids if the handshake could not, as in FAILOVER
     * FORCE. */
    const struct rdb_position *saved = &loader->reader.position;
    if (saved->known && history->ancestor_count == 0 &&
        history_id_equal(&saved->history.id, &history->id))
        history = &saved->history;
    replication_restart_at(node, history, offset, saved->db);
    sync_file_commit(node);
    aof_rebuild_after_sync(node);
    log_event(&node->log, LOG_NOTICE,
              "Full sync done: %zu keys in %" PRIu64 " bytes, at offset %" PRId64,
              loader->reader.key_count, loader->received_bytes, offset);
}

void sync_loader_free(struct sync_loader *loader)
{
    if (!loader)
        return;
    allocator_expect_growth(false);
    sync_file_abandon(loader->node);
    rdb_reader_destroy(&loader->reader);
    old_data_end(&loader->old, loader->node);
    memory_free(loader);
}
