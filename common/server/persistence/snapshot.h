/* Writes the data as it is at one offset to a file, in slices. One snapshot runs at a time. */
#pragma once

#include "disk/rdb_writer.h"
#include "io/file_writer.h"

struct node;

/* `error` is NULL on success. It is not called for a snapshot that was abandoned. */
typedef void snapshot_done_fn(struct node *node, const char *error);

struct snapshot {
    struct file_writer *file; /* NULL if none is running */
    struct rdb_position position;
    struct rdb_writer writer;
    bool is_producing;
    snapshot_done_fn *done;
    uint64_t written_bytes; /* for `done` */
    bool is_reserved;       /* for a rewrite of the log, which is about to start one */
};

/* Whether one can start: none is running, and no transaction is half done. */
bool snapshot_can_start(const struct node *node);

/* Takes over `file`. */
void snapshot_start(struct node *node, struct file_writer *file, snapshot_done_fn *done);

void snapshot_work(struct node *node);

/* Drops the running snapshot, if any. It takes some turns before another can start. */
void snapshot_abandon(struct node *node);

/* While the node closes: frees an abandoned snapshot once its job is over. */
void snapshot_close(struct node *node);

/* Whether writers should wait, because early saves come faster than the disk takes them. */
bool snapshot_is_congested(const struct node *node);

/* Whether they do wait: for that reason, or for a large value that is being saved. */
bool snapshot_holds_writers(const struct node *node);
