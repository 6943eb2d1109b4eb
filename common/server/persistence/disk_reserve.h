/* The disk reserve: free space that is kept for the AOF and the RDB file. Optional files (the disk
 * backlog, snapshots for replicas and backups of discarded data) must not use it. */
#pragma once

#include "io/files.h"

struct node;

/* Files are closed and deleted on other threads, and their blocks are free only then. */
#define DISK_DELETION_US (2 * US_PER_S)

/* What the node knows about the room on its disk. */
struct disk_room {
    uint64_t data_bytes;   /* the dataset's size in memory, as of the latest tick */
    int64_t full_until_us; /* after a write found the disk full, it counts as full until then */

    /* Deletes the files kept for replicas if a write has found the disk full. Returns whether space
     * is about to be freed. backlog_retention.c sets this, since it knows which replicas can then
     * no longer resume. */
    bool (*free_backlog)(struct node *node);
};

/* The reserve to leave when backing up data that a master's RDB of that size will replace. */
struct disk_reserve disk_reserve_for_backup(const struct node *node, uint64_t snapshot_bytes);

/* The reserve to leave when a slow replica's snapshot waits on the disk. */
struct disk_reserve disk_reserve_for_sync(const struct node *node);

/* The reserve for the current data, whose size in memory stands in for its size as an RDB. */
struct disk_reserve disk_reserve_now(const struct node *node);

/* For the AOF or a save that has just failed. If the disk is full, optional files are deleted: the
 * disk backlog, and then backups if writes are at stake. Returns whether to try again before that
 * counts as a failure. */
bool disk_makes_room(struct node *node, bool writes_depend_on_it);

/* Notices when other files, or other programs, have used up half of the reserve. All zeroes is
 * ready. */
struct reserve_watch {
    int64_t next_look_us;

    /* Owned by the background job while `directory` is not NULL: */
    struct io_job job;
    struct io *io;
    char *directory;
    struct disk_reserve half;
    bool found_too_little;
};

/* Checks the free space about once a second for as long as it is called. Returns true if the latest
 * check found less than half of the reserve. */
bool disk_reserve_runs_out(struct reserve_watch *watch, struct node *node);
