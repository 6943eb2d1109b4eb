#include "server/persistence/sync_file.h"

#include "base/memory.h"
#include "server/client/client.h"
#include "server/node/node.h"
#include "server/persistence/bgsave.h"

#include <errno.h>

/* How long in all a diskless load waits for the disk. */
#define PATIENCE_US US_PER_S

static bool loads_through_disk(const struct config *config)
{
    return config->diskless_load == DISKLESS_LOAD_DISABLED;
}

/* With the AOF on, its new base persists the data. Without persistence, Redis keeps the file under
 * just these settings. */
void sync_file_begin(struct node *node)
{
    const struct config *config = &node->config;
    bool keeps_file =
        !config->appendonly &&
        (config->save.count > 0 || (loads_through_disk(config) && !config->del_sync_files));
    node->sync_file->state = keeps_file ? SYNC_FILE_WAITING : SYNC_FILE_IDLE;
    node->sync_file->waited_us = node->sync_file->blocked_at_us = 0;
}

static bool is_blocked(const struct sync_file *sync_file)
{
    return sync_file->state == SYNC_FILE_WAITING
               ? sync_file_is_ending(sync_file)
               : sync_file->state == SYNC_FILE_COPYING && sync_file->file &&
                     file_writer_is_full(sync_file->file);
}

bool sync_file_has_room(struct node *node)
{
    struct sync_file *sync_file = node->sync_file;
    if (is_blocked(sync_file)) {
        if (!sync_file->blocked_at_us)
            sync_file->blocked_at_us = node->monotonic_us;
        return false;
    }
    if (sync_file->state == SYNC_FILE_WAITING) {
        sync_file->file = bgsave_open_sync_file(node);
        sync_file->state = SYNC_FILE_COPYING;
    }
    return true;
}

void sync_file_append(struct node *node, struct bytes data)
{
    struct file_writer *file = node->sync_file->file;
    if (node->sync_file->state != SYNC_FILE_COPYING || !file || file->state != WRITER_WRITING)
        return;
    buffer_append(&file->pending, data);
    file_writer_pump(file);
}

static void remove_file(struct io_job *job)
{
    struct sync_file *sync_file = CONTAINER_OF(job, struct sync_file, job);
    sync_file->error = sync_file->io->file_remove(sync_file->io, sync_file->path);
    if (sync_file->error == 0)
        files_sync_folder_of(sync_file->io, sync_file->path);
}

static void on_removed(struct io_job *job)
{
    struct sync_file *sync_file = CONTAINER_OF(job, struct sync_file, job);
    struct log *log = &sync_file->node->log;
    if (sync_file->error == 0)
        log_event(log, LOG_NOTICE, "Removed %s, whose data the full sync has replaced",
                  sync_file->path);
    else if (sync_file->error != -ENOENT && sync_file->error != -EROFS)
        log_event(log, LOG_WARNING, "Cannot remove %s: %s. A restart would load its old data",
                  sync_file->path, io_error_text(sync_file->error));
    memory_free(sync_file->path);
    sync_file->path = NULL;
}

static void start_removal(struct node *node)
{
    struct sync_file *sync_file = node->sync_file;
    sync_file->node = node;
    sync_file->job = (struct io_job){remove_file, on_removed};
    sync_file->io = node->io;
    sync_file->path = file_path(node->config.dir, node->config.dbfilename, "");
    node->io->submit(node->io, &sync_file->job);
}

void sync_file_commit(struct node *node)
{
    struct sync_file *sync_file = node->sync_file;
    /* Until the file is in place, the new data counts as not saved. */
    node->changes++;
    if (sync_file->state == SYNC_FILE_COPYING && sync_file->file) {
        sync_file->changes = node->changes;
        file_writer_commit(sync_file->file);
    } else if (sync_file->state == SYNC_FILE_TOO_SLOW) {
        node->bgsave->is_requested = true;
    } else if (!config_persists(&node->config) && node->config.del_sync_files && !sync_file->path) {
        start_removal(node);
    }
    sync_file->state = SYNC_FILE_IDLE;
}

void sync_file_abandon(struct node *node)
{
    struct sync_file *sync_file = node->sync_file;
    if (sync_file->state == SYNC_FILE_COPYING && sync_file->file)
        file_writer_abandon(sync_file->file);
    sync_file->state = SYNC_FILE_IDLE;
}

static void finish(struct node *node)
{
    struct file_writer *file = node->sync_file->file;
    if (file->state == WRITER_COMMITTED)
        bgsave_note_saved(node, node->sync_file->changes);
    else if (file->shared->error != -ECANCELED)
        log_event(&node->log, LOG_WARNING,
                  "The master's snapshot is not kept on disk: cannot %s %s: %s", file->failed_step,
                  file->temporary_path, io_error_text(file->shared->error));
    file_writer_free(file);
    node->sync_file->file = NULL;
}

static void end_wait_if_due(struct node *node)
{
    struct sync_file *sync_file = node->sync_file;
    int64_t waited_us = sync_file->waited_us + node->monotonic_us - sync_file->blocked_at_us;
    if (is_blocked(sync_file)) {
        if (waited_us < PATIENCE_US || loads_through_disk(&node->config))
            return;
        log_event(&node->log, LOG_NOTICE,
                  "The disk is slower than the full sync, so the data will be saved afterwards");
        sync_file_abandon(node);
        sync_file->state = SYNC_FILE_TOO_SLOW;
    }
    sync_file->waited_us = waited_us;
    sync_file->blocked_at_us = 0;
    clients_resume_postponed(node);
}

void sync_file_work(struct node *node)
{
    struct sync_file *sync_file = node->sync_file;
    if (UNLIKELY(sync_file->file) && file_writer_is_over(sync_file->file))
        finish(node);
    if (UNLIKELY(sync_file->blocked_at_us))
        end_wait_if_due(node);
}
