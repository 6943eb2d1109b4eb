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
#include "history/backlog.h"
#include "io/file_writer.h"

struct node;

/* `error` is NULL on success. It is not called for a snapshot that was abandoned. */
typedef void snapshot_done_fn(struct node *node, const char *error);

/* Where a snapshot goes that needs no file. Its owner reads and trims `bytes`. */
struct snapshot_output {
    struct backlog bytes;
    int64_t wanted_offset; /* the snapshot pauses once it has got this far */
    int64_t worked_us;     /* time spent producing; the owner may reset it */
    bool is_whole;
};

struct snapshot {
    struct file_writer *file; /* one of these two is set while a snapshot runs */
    struct snapshot_output *output;
    struct rdb_position position;
    struct rdb_writer writer;
    bool is_producing; /* keys are still being serialized */
    snapshot_done_fn *done;
    uint64_t written_bytes; /* for `done` */
    bool is_reserved;       /* an AOF rewrite is about to start a snapshot */
    uint64_t number;        /* of the latest snapshot; they count from 1 */
    uint64_t kept_number;   /* of the latest that became a lasting file */
    bool is_awaited;        /* by one that cannot start yet */
};

/* Whether one can start: none is running, no transaction is half done, and the node has its data.
 */
bool snapshot_can_start(const struct node *node);

/* As snapshot_can_start, for a caller that will ask in each turn. A diskless sync that is in the
 * way then hurries. */
bool snapshot_claim(struct node *node);

/* `output` must last until it is whole, or the snapshot is abandoned. */
void snapshot_start_in_memory(struct node *node, struct snapshot_output *output);

/* Takes ownership of `file`. */
void snapshot_start(struct node *node, struct file_writer *file, snapshot_done_fn *done);

void snapshot_work(struct node *node);

/* Drops the running snapshot, if any. It takes some turns before another can start. */
void snapshot_abandon(struct node *node);

/* While the node closes: frees an abandoned snapshot once its job is over. */
void snapshot_close(struct node *node);
