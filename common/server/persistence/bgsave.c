#include "server/persistence/bgsave.h"

#include "base/memory.h"
#include "io/file_writer.h"
#include "io/files.h"
#include "server/client/client.h"
#include "server/node/node.h"
#include "server/persistence/disk_reserve.h"
#include "server/persistence/snapshot.h"
#include "server/persistence/sync_file.h"

#include <errno.h>
#include <inttypes.h>

#define RETRY_AFTER_US (5 * US_PER_S)
#define ROOM_RETRY_US (250 * US_PER_MS)
#define AOF_MARGIN_BYTES (64 * MIB)

static const char SAVING[] = ".saving";
static const char INCOMING[] = ".incoming";

void bgsave_init(struct node *node)
{
    struct bgsave *bgsave = node->bgsave;
    *bgsave = (struct bgsave){.last_save_s = node->wall_us / US_PER_S,
                              .last_success_us = node->monotonic_us,
                              .last_duration_us = -1,
                              .lock_file = -1};
    list_init(&bgsave->waiters);
    list_init(&bgsave->next_waiters);
}

static void remove_leftover(struct node *node, const char *suffix)
{
    char *path = file_path(node->config.dir, node->config.dbfilename, suffix);
    if (node->io->file_remove(node->io, path) == 0)
        log_event(&node->log, LOG_NOTICE, "Removed %s, which was never finished", path);
    memory_free(path);
}

bool bgsave_claim_files(struct node *node, struct buffer *error)
{
    const struct config *config = &node->config;
    char *path = file_path(config->dir, config->dbfilename, ".lock");
    int file = node->bgsave->lock_file = node->io->file_lock(node->io, path);
    if (file == -EAGAIN) {
        buffer_printf(error, "another ebb is using %s/%s; give each one its own folder with --dir",
                      config->dir, config->dbfilename);
    } else if (file < 0) {
        log_event(&node->log, LOG_WARNING,
                  "Cannot create %s: %s. Saves need a dir that can be written", path,
                  io_error_text(file));
    } else {
        remove_leftover(node, SAVING);
        remove_leftover(node, INCOMING);
    }
    memory_free(path);
    return file != -EAGAIN;
}

void bgsave_release_files(struct node *node)
{
    if (node->bgsave->lock_file >= 0)
        node->io->file_close(node->io, node->bgsave->lock_file);
    node->bgsave->lock_file = -1;
}

void bgsave_note_saved(struct node *node, uint64_t changes)
{
    struct bgsave *bgsave = node->bgsave;
    bgsave->saved_changes = changes;
    bgsave->last_save_s = node->wall_us / US_PER_S;
    bgsave->last_success_us = node->monotonic_us;
}

static void start_over(struct bgsave *bgsave)
{
    ASSERT(bgsave_is_running(bgsave));
    bgsave->is_requested |= bgsave->state == BGSAVE_TO_RDB_FILE;
    bgsave->state = BGSAVE_IDLE;
    list_move_all(&bgsave->next_waiters, &bgsave->waiters);
}

static void on_saved(struct node *node, const char *error)
{
    struct bgsave *bgsave = node->bgsave;
    const struct config *config = &node->config;
    bool was_for_replicas = bgsave->state == BGSAVE_FOR_REPLICAS;
    if (error && disk_makes_room(node, !was_for_replicas && config->save.count > 0 &&
                                           config->stop_writes_on_bgsave_error)) {
        bgsave->not_before_us = node->monotonic_us + ROOM_RETRY_US;
        start_over(bgsave);
        return;
    }
    bgsave->state = BGSAVE_IDLE;
    bgsave->finished_count = bgsave->started_count;
    if (was_for_replicas && error) {
        log_event(&node->log, LOG_WARNING,
                  "The snapshot for a full sync failed: %s. With repl-diskless-sync yes, a full "
                  "sync needs no disk",
                  error);
        bgsave->sync_not_before_us = node->monotonic_us + RETRY_AFTER_US;
        return;
    }
    if (!bgsave->replaces_file) {
        bgsave->save_count++;
        return;
    }
    bgsave->last_failed = error != NULL;
    bgsave->last_duration_us = node->monotonic_us - bgsave->started_at_us;
    if (!error) {
        bgsave->save_count++;
        bgsave_note_saved(node, bgsave->changes_at_start);
        log_event(&node->log, LOG_NOTICE, "Saved %s in %" PRId64 " ms", node->config.dbfilename,
                  bgsave->last_duration_us / US_PER_MS);
        clients_release(&bgsave->waiters, "+OK");
        return;
    }
    log_event(&node->log, LOG_WARNING, "The save failed: %s", error);
    struct buffer reply = {0};
    buffer_printf(&reply, "-ERR the save failed: %s", error);
    clients_release(&bgsave->waiters, buffer_text(&reply));
    buffer_free(&reply);
}

static struct file_writer *open_writer(struct node *node, const char *name, const char *suffix)
{
    struct buffer temporary = {0};
    buffer_printf(&temporary, "%s%s", node->config.dbfilename, suffix);
    struct file_writer *writer =
        file_writer_create(node->io, node->config.dir, name, buffer_text(&temporary));
    buffer_free(&temporary);
    return writer;
}

struct file_writer *bgsave_open_copy(struct node *node, const char *name)
{
    return open_writer(node, name, SAVING);
}

static void start(struct node *node, bool is_for_replicas)
{
    struct bgsave *bgsave = node->bgsave;
    struct file_writer *file = bgsave_open_copy(node, node->config.dbfilename);
    ASSERT(!bgsave_is_running(bgsave));
    bgsave->replaces_file = !is_for_replicas || node->config.save.count > 0;
    file->is_for_readers = !bgsave->replaces_file;
    /* The AOF's writes must not be the ones that find the disk full. */
    if (is_for_replicas && node->config.appendonly)
        file->reserve = (struct disk_reserve){0, AOF_MARGIN_BYTES, .disk_divisor = 8};
    bgsave->is_requested = false;
    bgsave->state = is_for_replicas ? BGSAVE_FOR_REPLICAS : BGSAVE_TO_RDB_FILE;
    bgsave->started_count++;
    bgsave->started_at_us = node->monotonic_us;
    bgsave->changes_at_start = node->changes;
    list_move_all(&bgsave->waiters, &bgsave->next_waiters);
    log_event(&node->log, LOG_NOTICE, "Saving %zu keys%s", dataset_key_count(&node->store.dataset),
              bgsave->replaces_file ? "" : " for replicas only");
    snapshot_start(node, file, on_saved);
}

void bgsave_work(struct node *node)
{
    struct bgsave *bgsave = node->bgsave;
    if (LIKELY(!bgsave->is_requested) || !snapshot_claim(node))
        return;
    if (node->monotonic_us < bgsave->not_before_us) {
        node_wake_at(node, bgsave->not_before_us);
        return;
    }
    /* Wait for an RDB from a full sync to be renamed into place, or it could overwrite this one. */
    if (sync_file_is_ending(node->sync_file))
        return;
    start(node, false);
}

uint64_t bgsave_request(struct node *node)
{
    uint64_t number = node->bgsave->started_count + 1;
    node->bgsave->is_requested = true;
    bgsave_work(node);
    return number;
}

void bgsave_request_for_replicas(struct node *node)
{
    if (!node->bgsave->is_requested && node->monotonic_us >= node->bgsave->sync_not_before_us &&
        !sync_file_is_ending(node->sync_file) && snapshot_claim(node))
        start(node, true);
}

void bgsave_restart(struct node *node)
{
    struct bgsave *bgsave = node->bgsave;
    if (!bgsave_is_running(bgsave))
        return;
    snapshot_abandon(node);
    start_over(bgsave);
}

struct file_writer *bgsave_open_sync_file(struct node *node)
{
    return open_writer(node, node->config.dbfilename, INCOMING);
}

void bgsave_tick(struct node *node)
{
    const struct bgsave *bgsave = node->bgsave;
    const struct save_rules *save = &node->config.save;
    if (bgsave_is_running(bgsave) || bgsave->is_requested || node->repl_stream.is_torn ||
        node->repl_stream.is_emptied ||
        (bgsave->last_failed && node->monotonic_us - bgsave->started_at_us < RETRY_AFTER_US))
        return;
    /* While writes are refused no rule could come due, so a failed save is simply tried again. */
    bool is_due = bgsave_refuses_writes(node);
    for (size_t i = 0; i < save->count; i++)
        is_due |= node->changes - bgsave->saved_changes >= (uint64_t)save->rules[i].changes &&
                  node->monotonic_us - bgsave->last_success_us >= save->rules[i].after_s * US_PER_S;
    if (is_due)
        bgsave_request(node);
}

bool bgsave_refuses_writes(const struct node *node)
{
    return node->bgsave->last_failed && node->config.stop_writes_on_bgsave_error &&
           node->config.save.count > 0;
}
