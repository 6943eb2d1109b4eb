#include "server/persistence/sync_file.h"

#include "server/client/client.h"
#include "server/node/node.h"
#include "server/persistence/bgsave.h"

#include <errno.h>

bool sync_file_has_room(struct node *node)
{
    struct sync_file *sync_file = node->sync_file;
    if (sync_file->is_open) {
        sync_file->was_full = sync_file->file && file_writer_is_full(sync_file->file);
        return !sync_file->was_full;
    }
    if (sync_file->file)
        return false; /* the previous transfer's file still has the temporary name */
    sync_file->file = bgsave_open_sync_file(node);
    return sync_file->is_open = true;
}

void sync_file_append(struct node *node, struct bytes data)
{
    struct file_writer *file = node->sync_file->file;
    if (!file || file->state != WRITER_WRITING)
        return;
    buffer_append(&file->pending, data);
    file_writer_pump(file);
}

void sync_file_commit(struct node *node)
{
    struct sync_file *sync_file = node->sync_file;
    /* Until the file is in place, the new data counts as not saved. */
    sync_file->changes = ++node->changes;
    if (sync_file->is_open && sync_file->file)
        file_writer_commit(sync_file->file);
    sync_file->is_open = false;
}

void sync_file_abandon(struct node *node)
{
    struct sync_file *sync_file = node->sync_file;
    if (sync_file->is_open && sync_file->file)
        file_writer_abandon(sync_file->file);
    sync_file->is_open = false;
}

void sync_file_work(struct node *node)
{
    struct file_writer *file = node->sync_file->file;
    if (LIKELY(!file) || file_writer_is_full(file))
        return;
    if (file->state == WRITER_COMMITTED)
        bgsave_note_saved(node, node->sync_file->changes);
    else if (file->state == WRITER_FAILED && file->shared->error != -ECANCELED)
        log_event(&node->log, LOG_WARNING,
                  "The master's snapshot is not kept on disk: cannot %s %s: %s", file->failed_step,
                  file->temporary_path, io_error_text(file->shared->error));
    if (file_writer_is_over(file) || node->sync_file->was_full)
        clients_resume_postponed(node);
    node->sync_file->was_full = false;
    if (file_writer_is_over(file)) {
        file_writer_free(file);
        node->sync_file->file = NULL;
    }
}
