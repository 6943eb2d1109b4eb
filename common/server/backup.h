/* Saves the data that a full sync is about to discard, as discarded-<time>.rdb. Of such files the
 * newest and the largest are kept: an emptied master may come back several times.
 *
 * A backup leaves the disk's reserve free. If it cannot be made, a node that persists its data
 * keeps that data and refuses the sync. One that does not is a cache, which needs no disk, and goes
 * on. */
#pragma once

#include "history/history.h"
#include "io/io.h"

struct node;

enum backup_status { BACKUP_WAITING, BACKUP_DONE, BACKUP_FAILED };

struct backup {
    bool is_running;
    bool has_failed;
    bool has_saved;
    char failure[256];      /* if it has failed */
    uint64_t saved_changes; /* of the node, in the latest copy */
    char name[64];

    /* The job's, while `is_pruning`: */
    bool is_pruning;
    struct io_job job;
    struct io *io;
    const char *directory;
};

/* Call it, without changing the data, until it is no longer BACKUP_WAITING; postponed clients are
 * resumed when it is worth asking again. `incoming_bytes` is the size of the master's snapshot. */
enum backup_status backup_ensure(struct node *node, uint64_t incoming_bytes);
