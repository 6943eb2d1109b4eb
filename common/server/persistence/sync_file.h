/* Copies the RDB of a full sync to disk as it arrives. This state belongs to the node rather than
 * the link, because the final fsync and rename can outlast the link. The full sync does not depend
 * on the file: a replica whose disk fails still follows its master. */
#pragma once

#include "io/file_writer.h"

struct node;

struct sync_file {
    struct file_writer *file;
    bool is_open;     /* a transfer is writing to it, or would be if it had not failed */
    bool was_full;    /* the write buffer was full, so the transfer is waiting */
    uint64_t changes; /* node->changes when the file was committed */
};

/* Whether the RDB file is about to be replaced, so that no save may start. */
static inline bool sync_file_is_ending(const struct sync_file *sync_file)
{
    return sync_file->file && !sync_file->is_open;
}

/* Whether sync_file_append may be called now. The first call of a transfer opens the file. On
 * false, postpone the client; it is resumed when there is room. */
bool sync_file_has_room(struct node *node);
void sync_file_append(struct node *node, struct bytes data);

/* Each ends the transfer, and does nothing if none is open. */
void sync_file_commit(struct node *node);
void sync_file_abandon(struct node *node);

void sync_file_work(struct node *node);
