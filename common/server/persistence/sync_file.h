/* What a full sync does to a replica's RDB file.
 *
 * With save rules and no AOF, the RDB of the sync is copied to disk as it arrives, and replaces the
 * file. The sync does not depend on that copy: a replica whose disk fails still follows its master.
 * A slow disk sets the sync's pace only with repl-diskless-load disabled; otherwise the copy is
 * given up, and a BGSAVE follows the sync.
 *
 * A node without persistence keeps no file, which would bring back old data after a restart.
 *
 * This state belongs to the node rather than the link, because the disk's work can outlast the
 * link. */
#pragma once

#include "io/file_writer.h"

struct node;

enum sync_file_state {
    SYNC_FILE_IDLE,    /* no transfer is running, or it is not copied */
    SYNC_FILE_WAITING, /* the previous transfer's file is still in the way */
    SYNC_FILE_COPYING, /* or it would be, if the disk had not failed */
    SYNC_FILE_TOO_SLOW,
};

struct sync_file {
    struct node *node;
    enum sync_file_state state;
    struct file_writer *file;
    int64_t blocked_at_us; /* 0 unless the transfer is waiting for the disk */
    int64_t waited_us;     /* during this transfer */
    uint64_t changes;      /* node->changes when the file was committed */

    /* Owned by the job that removes the RDB file, while `path` is not NULL: */
    struct io_job job;
    struct io *io;
    char *path;
    int error;
};

/* Whether the RDB file is about to be replaced or removed, so that no save may start. */
static inline bool sync_file_is_ending(const struct sync_file *sync_file)
{
    return (sync_file->file && sync_file->state != SYNC_FILE_COPYING) || sync_file->path;
}

void sync_file_begin(struct node *node);

/* Whether sync_file_append may be called now. On false, postpone the client; it is resumed when
 * there is room. */
bool sync_file_has_room(struct node *node);
void sync_file_append(struct node *node, struct bytes data);

/* Each ends the transfer. The second does nothing if none is running. */
void sync_file_commit(struct node *node);
void sync_file_abandon(struct node *node);

void sync_file_work(struct node *node);
