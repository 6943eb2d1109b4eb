#include "server/load/loader.h"

#include "base/allocator.h"
#include "base/memory.h"
#include "io/files.h"
#include "server/client/transaction.h"
#include "server/load/aof_replay.h"
#include "server/load/reload.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/persistence/aof_folder.h"
#include "server/persistence/bgsave.h"
#include "server/replication/replica_conn.h"

#include <errno.h>
#include <inttypes.h>

/* A load this short is over before the first client is accepted, so nobody sees -LOADING. */
#define QUIET_START_US (200 * US_PER_MS)
#define REPORT_PERIOD_US US_PER_S

/* An RDB names its replication id and offset within this many bytes of its start. */
#define SNAPSHOT_HEAD_BYTES (4 * KIB)

static const char COPY_NAME[] = "the copy of the old data";

void loader_init(struct loader *loader)
{
    list_init(&loader->waiters);
}

static void leave_snapshot(struct loader *loader)
{
    if (loader->is_in_snapshot)
        rdb_reader_destroy(&loader->reader);
    loader->is_in_snapshot = false;
}

static void close_file(struct loader *loader)
{
    file_reader_free(loader->file);
    memory_free(loader->path);
    loader->file = NULL;
    loader->path = NULL;
    fifo_free(&loader->input);
    leave_snapshot(loader);
}

void loader_destroy(struct node *node)
{
    close_file(node->loader);
    aof_replay_free(node->loader->replay);
    node->loader->replay = NULL;
    shared_file_release(node->loader->copy);
    node->loader->copy = NULL;
}

static void open_next_file(struct node *node)
{
    struct loader *loader = node->loader;
    const struct replay_file *part =
        loader->replay ? &loader->replay->files[loader->replay->index] : NULL;
    close_file(loader);
    struct shared_file *opened = part ? part->file : loader->copy;
    loader->path = opened ? memory_copy_text(bytes_from(part ? part->path : COPY_NAME))
                          : file_path(node->config.dir, node->config.dbfilename, "");
    loader->file = opened ? file_reader_follow(opened) : file_reader_open(node->io, loader->path);
    loader->is_in_snapshot = !part || part->starts_with_snapshot;
    if (loader->is_in_snapshot)
        rdb_reader_init(&loader->reader, &node->store, node->config.rdbchecksum);
    node_wake_now(node);
}

void loader_begin(struct node *node)
{
    struct loader *loader = node->loader;
    loader->started_at_us = node->monotonic_us;
    loader->started_at_s = node->wall_us / US_PER_S;
    loader->next_report_us = node->monotonic_us + REPORT_PERIOD_US;
    open_next_file(node);
}

bool loader_start(struct node *node, struct buffer *error)
{
    if (node->config.appendonly && !aof_replay_open(node, &node->loader->replay, error))
        return false;
    if (!node->config.appendonly && aof_folder_has_log(&node->aof->rewrite.folder))
        log_event(&node->log, LOG_WARNING, "The AOF in %s is not loaded, since appendonly is no",
                  node->aof->rewrite.folder.path);
    allocator_expect_growth(!node->config.disables_thp);
    loader_begin(node);
    return true;
}

void loader_install(struct node *node, struct dataset dataset)
{
    for (int db = 0; db < dataset.count; db++)
        watch_break_for_replaced(node, db, dataset.spaces[db]);
    store_replace_dataset(&node->store, dataset);
    node->loader->last_key_count = dataset_key_count(&dataset);
}

static bool end_in_inspection(struct node *node, const char *failure)
{
    if (!node->loader->inspect)
        return false;
    node->loader->inspect(node->loader->inspect_context, node, failure);
    node_stop(node, failure != NULL);
    loader_destroy(node);
    return true;
}

static void fail(struct node *node, const char *cause)
{
    const struct loader *loader = node->loader;
    if (end_in_inspection(node, cause))
        return;
    log_event(
        &node->log, LOG_WARNING, "Cannot load %s: %s. %s", loader->path, cause,
        !node->phase.is_loading ? "The data in memory stays"
        : loader->replay
            ? "The files are left as they are. Restore a good copy of their folder, or move it away"
            : "The file is left as it is. Restore a good copy, or move it away to start empty");
    if (node->phase.is_loading)
        node_stop(node, 1);
    else
        reload_end(node, "-ERR Error trying to load the RDB dump, check server logs.");
    loader_destroy(node);
}

static void begin_serving(struct node *node)
{
    struct loader *loader = node->loader;
    loader_destroy(node);
    allocator_expect_growth(false);
    node->phase.is_loading = false;
    loader->last_key_count = dataset_key_count(&node->store.dataset);
    node->bgsave->saved_changes = node->changes;
    node_take_role(node);
    if (node->aof->state == AOF_OFF)
        aof_rebuild(node, true);
    loader->lets_clients_in = true;
    clients_release(&loader->waiters, "+OK");
    log_event(&node->log, LOG_NOTICE, "Ready to accept connections");
}

static void log_loaded(struct node *node, const char *source)
{
    log_event(&node->log, LOG_NOTICE, "Loaded %zu keys from %s in %" PRId64 " ms",
              dataset_key_count(&node->store.dataset), source,
              (node->monotonic_us - node->loader->started_at_us) / US_PER_MS);
}

static void finish_snapshot(struct node *node)
{
    struct loader *loader = node->loader;
    const struct rdb_position *position = &loader->reader.position;
    loader_install(node, rdb_reader_take(&loader->reader));
    if (node->phase.is_loading && position->known)
        replication_restart_at(node, &position->history, position->offset, position->db);
    if (loader->replay) {
        loader->replay->position = loader->replay->files[0].good_bytes = loader->reader.read_bytes;
        leave_snapshot(loader);
        return;
    }
    if (end_in_inspection(node, NULL))
        return;
    log_loaded(node, loader->copy ? COPY_NAME : node->config.dbfilename);
    if (node->phase.is_loading) {
        begin_serving(node);
    } else {
        reload_end(node, "+OK");
        loader_destroy(node);
    }
}

/* Whether the RDB file is newer than the AOF. That happens if appendonly was off for a time, or if
 * a power cut took the part of the AOF that was not fsynced. */
static bool snapshot_is_ahead(struct node *node)
{
    const struct repl_stream *stream = &node->repl_stream;
    char *path = file_path(node->config.dir, node->config.dbfilename, "");
    struct buffer head = {0};
    struct rdb_reader reader;
    size_t used;
    files_read(node->io, path, SNAPSHOT_HEAD_BYTES, &head);
    rdb_reader_init(&reader, &node->store, false);
    rdb_reader_step(&reader, buffer_bytes(&head), &used);
    bool is_ahead = stream->is_known && rdb_position_is_past(&reader.position, &stream->history.id,
                                                             repl_stream_offset(stream));
    rdb_reader_destroy(&reader);
    buffer_free(&head);
    memory_free(path);
    return is_ahead;
}

static void finish_replay(struct node *node)
{
    struct loader *loader = node->loader;
    if (end_in_inspection(node, NULL))
        return;
    log_loaded(node, "the AOF");
    if (snapshot_is_ahead(node)) {
        log_event(&node->log, LOG_WARNING,
                  "%s has all that the AOF has and more, so it is loaded instead",
                  node->config.dbfilename);
        loader_destroy(node);
        open_next_file(node);
    } else if (aof_replay_finish(loader->replay)) {
        begin_serving(node);
    } else {
        fail(node, buffer_text(&loader->replay->error));
    }
}

/* These return whether there is more to do at once. */

static bool on_end_of_file(struct node *node)
{
    struct loader *loader = node->loader;
    struct aof_replay *replay = loader->replay;
    if (loader->is_in_snapshot) {
        buffer_printf(&loader->reader.error, "it is cut short (at byte %" PRIu64 ")",
                      loader->file->position);
        fail(node, buffer_text(&loader->reader.error));
        return false;
    }
    enum replay_status status = aof_replay_end_file(replay, &loader->input);
    if (status == REPLAY_FAILED)
        fail(node, buffer_text(&replay->error));
    else if (replay->index == replay->count)
        finish_replay(node);
    else if (status == REPLAY_STARVED)
        open_next_file(node);
    return loader->file != NULL;
}

static bool refill(struct node *node)
{
    struct loader *loader = node->loader;
    enum file_read_result result = file_reader_read(loader->file, &loader->input.buffer);
    if (result == READ_ENDED)
        return on_end_of_file(node);
    if (result == READ_FAILED && loader->file->error == -ENOENT && node->phase.is_loading &&
        !loader->replay && !node->repl_stream.is_known)
        begin_serving(node);
    else if (result == READ_FAILED)
        fail(node, io_error_text(loader->file->error));
    return result == READ_GOT_SOME;
}

static bool step_snapshot(struct node *node)
{
    struct loader *loader = node->loader;
    size_t used;
    enum rdb_status status = rdb_reader_step(&loader->reader, fifo_bytes(&loader->input), &used);
    fifo_consume(&loader->input, used);
    /* With no checksum, an end mark in the middle of the file is the only sign of damage. */
    if (status == RDB_DONE && !loader->replay && !loader->reader.had_checksum &&
        loader->reader.read_bytes < loader->file->shared->size) {
        buffer_printf(&loader->reader.error, "more follows its end mark (at byte %" PRIu64 ")",
                      loader->reader.read_bytes);
        status = RDB_FAILED;
    }
    if (status == RDB_DONE)
        finish_snapshot(node);
    else if (status == RDB_FAILED)
        fail(node, buffer_text(&loader->reader.error));
    return status == RDB_STARVED ? refill(node) : loader->file != NULL;
}

static bool step_commands(struct node *node)
{
    struct loader *loader = node->loader;
    enum replay_status status = aof_replay_step(loader->replay, &loader->input);
    if (status == REPLAY_FAILED)
        fail(node, buffer_text(&loader->replay->error));
    return status == REPLAY_STARVED ? refill(node) : status == REPLAY_MORE;
}

void loader_progress(const struct loader *loader, uint64_t *done_bytes, uint64_t *total_bytes)
{
    const struct aof_replay *replay = loader->replay;
    *done_bytes = loader->is_in_snapshot ? loader->reader.read_bytes : replay->position;
    *total_bytes = replay ? 0 : loader->file->shared->size;
    for (size_t i = 0; replay && i < replay->count; i++) {
        *done_bytes += i < replay->index ? replay->files[i].size_on_disk : 0;
        *total_bytes += replay->files[i].size_on_disk;
    }
}

static void report_progress(struct node *node)
{
    struct loader *loader = node->loader;
    if (node->monotonic_us - loader->started_at_us >= QUIET_START_US)
        loader->lets_clients_in = true;
    if (node->monotonic_us < loader->next_report_us)
        return;
    uint64_t done_bytes, total_bytes;
    loader_progress(loader, &done_bytes, &total_bytes);
    loader->next_report_us = node->monotonic_us + REPORT_PERIOD_US;
    log_event(&node->log, LOG_NOTICE, "Loading: %" PRIu64 " of %" PRIu64 " bytes", done_bytes,
              total_bytes);
}

void loader_work(struct node *node)
{
    struct loader *loader = node->loader;
    reload_work(node);
    if (LIKELY(!loader->file))
        return;
    report_progress(node);
    int64_t started_at_us = node_read_stopwatch(node);
    while ((loader->is_in_snapshot ? step_snapshot(node) : step_commands(node)) &&
           !node_slice_is_over(node, started_at_us))
        continue;
}
