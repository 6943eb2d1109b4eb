/* Saves the data that a full sync is about to discard, as discarded-<time>.rdb. Of such files the
 * newest and the largest are kept: an emptied master may come back several times.
 *
 * Such a backup leaves the disk reserve free. If it cannot be made, the node follows its master
 * without it, with one exception: a node that persists its data, and whose master has changed
 * history by itself, may hold the only copy, and refuses the sync.
 *
 * Backups are deleted if the AOF or a snapshot finds no room, rather than have writes refused. */
#pragma once

#include "history/history.h"
#include "io/io.h"

struct node;

enum discarded_rdb_status { DISCARDED_RDB_WAITING, DISCARDED_RDB_DONE, DISCARDED_RDB_FAILED };

struct discarded_rdb {
    struct node *node;
    enum {
        BACKUP_NONE,
        BACKUP_SAVING,
        BACKUP_SAVED,  /* `name` holds the data as of `saved_changes` */
        BACKUP_FAILED, /* until the full sync that asked for it has been told */
    } state;
    bool has_files;              /* in `dir`, as far as the node knows */
    int64_t room_comes_until_us; /* until then, a deleted backup may still be freeing space */
    char failure[256];           /* the error of the latest backup that failed */
    uint64_t saved_changes;      /* node->changes when the latest backup began */
    char name[64];

    /* Owned by the background job while `is_pruning`: */
    bool is_pruning;
    struct io_job job;
    struct io *io;
    const char *directory;
    char deleted[64]; /* empty if there was none to delete */
};

/* Notes whether `dir` has backups. It blocks, so call it only at start-up. */
void discarded_rdb_find_files(struct node *node);

/* Deletes the smallest backup, if there is one. Returns whether that was done so recently that a
 * write that failed should be tried again before it counts as a failure. */
bool discarded_rdb_makes_room(struct node *node);

/* Makes sure that the current data is backed up. Call it again, without changing the data, while it
 * returns DISCARDED_RDB_WAITING; postponed clients are resumed when it is worth asking again.
 * `snapshot_bytes` is the size of the master's snapshot. */
enum discarded_rdb_status discarded_rdb_ensure(struct node *node, uint64_t snapshot_bytes);
