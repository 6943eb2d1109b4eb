/* The free space that optional files, the disk backlog and backups of discarded data, must leave
 * for the AOF and for snapshots. */
#pragma once

#include "io/files.h"

struct node;

/* Files are closed and deleted on other threads, and their blocks are free only then. */
#define DISK_DELETION_US (2 * US_PER_S)

/* What the node knows about the room on its disk. */
struct disk_room {
    uint64_t data_bytes;   /* in memory, as of the latest tick */
    int64_t full_until_us; /* the disk counts as full, after a file has found it so */

    /* Deletes the disk backlog if a file has found the disk full. Returns whether room is on its
     * way. Replication sets this, since only it knows which replicas then lose their place. */
    bool (*free_backlog)(struct node *node);
};

/* For a backup of data that a master's snapshot of that size is about to replace. */
struct disk_reserve disk_reserve_for_backup(const struct node *node, uint64_t snapshot_bytes);

/* For the node's present data. Its size in memory stands in for its size in a snapshot. */
struct disk_reserve disk_reserve_now(const struct node *node);

/* For the AOF or a save that has just failed. If the disk is full, optional files are deleted: the
 * disk backlog, and then backups if writes are at stake. Returns whether to try again before that
 * counts as a failure. */
bool disk_makes_room(struct node *node, bool writes_depend_on_it);

/* Notices when other files, or other programs, have used up half of the reserve. All zeroes is
 * ready. */
struct reserve_watch {
    int64_t next_look_us;

    /* The job's, while `directory` is not NULL: */
    struct io_job job;
    struct io *io;
    char *directory;
    struct disk_reserve half;
    bool found_too_little;
};

/* Looks about once a second for as long as it is called. Returns whether it has just found that. */
bool disk_reserve_runs_out(struct reserve_watch *watch, struct node *node);
