#include "server/persistence/sync_file.h"

#include "server/node/node.h"

#include <errno.h>

bool incoming_has_room(struct node *node)
{
    struct incoming *incoming = &node->incoming;
    if (incoming->is_open) {
        incoming->was_full = incoming->file && file_writer_is_full(incoming->file);
        return !incoming->was_full;
    }
    if (incoming->file)
        return false; /* the one before has the same temporary name */
    incoming->file = saver_open_incoming(node);
    return incoming->is_open = true;
}

void incoming_append(struct node *node, struct bytes data)
{
    struct file_writer *file = node->incoming.file;
    if (!file || file->state != WRITER_WRITING)
        return;
    buffer_append(&file->pending, data);
    file_writer_pump(file);
}

void incoming_commit(struct node *node)
{
    struct incoming *incoming = &node->incoming;
    /* Until the file is in place, the new data counts as not saved. */
    incoming->changes = ++node->changes;
    if (incoming->is_open && incoming->file)
        file_writer_commit(incoming->file);
    incoming->is_open = false;
}

void incoming_abandon(struct node *node)
{
    struct incoming *incoming = &node->incoming;
    if (incoming->is_open && incoming->file)
        file_writer_abandon(incoming->file);
    incoming->is_open = false;
}

void incoming_work(struct node *node)
{
    struct file_writer *file = node->incoming.file;
    if (LIKELY(!file) || file_writer_is_full(file))
        return;
    if (file->state == WRITER_COMMITTED)
        saver_note_saved(node, node->incoming.changes);
    else if (file->state == WRITER_FAILED && file->shared->error != -ECANCELED)
        log_event(&node->log, LOG_WARNING,
                  "The master's snapshot is not kept on disk: cannot %s %s: %s", file->failed_step,
                  file->temporary_path, io_error_text(file->shared->error));
    if (file_writer_is_over(file) || node->incoming.was_full)
        clients_resume_postponed(node);
    node->incoming.was_full = false;
    if (file_writer_is_over(file)) {
        file_writer_free(file);
        node->incoming.file = NULL;
    }
}
