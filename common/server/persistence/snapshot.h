/* Writes an RDB of the data as it was at one replication offset, without a fork.
 *
 * The event loop walks the keyspace (store/walk.h) in short time slices between commands. A key
 * that is about to change before the walk has reached it is saved early, so the file shows a single
 * point in time. This avoids the pause of a fork and the memory of copy-on-write. In return, the
 * work is done on the main thread. Early saves that outrun the disk wait in memory, which
 * snapshot_buffer.h bounds.
 *
 * BGSAVE, full syncs and AOF rewrites all use this, and one snapshot runs at a time. */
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
    bool is_producing; /* keys are still being serialized */
    snapshot_done_fn *done;
    uint64_t written_bytes; /* for `done` */
    bool is_reserved;       /* an AOF rewrite is about to start a snapshot */
};

/* Whether one can start: none is running, and no transaction is half done. */
bool snapshot_can_start(const struct node *node);

/* Takes ownership of `file`. */
void snapshot_start(struct node *node, struct file_writer *file, snapshot_done_fn *done);

void snapshot_work(struct node *node);

/* Drops the running snapshot, if any. It takes some turns before another can start. */
void snapshot_abandon(struct node *node);

/* While the node closes: frees an abandoned snapshot once its job is over. */
void snapshot_close(struct node *node);
