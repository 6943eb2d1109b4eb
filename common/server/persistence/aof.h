/* The AOF is the node's replication stream, copied from the backlog to a file at the end of each
 * turn of the event loop, before any reply or replica learns of it. Each write is one record: a
 * header with the replication offset, and a batch of commands. So a restart recovers the offset
 * along with the data. fsync runs on another thread; with appendfsync always, the replies wait for
 * it (server/replication/reply_holds.h) and the event loop does not.
 *
 *              appendonly yes                   a rewrite ends
 *     OFF --------------------> BUILDING ------------------------> WHOLE
 *                                  ^      a full sync, or a failed fsync  |
 *                                  '--------------------------------------'
 *
 * 1. WHOLE means that the manifest's files replay to the node's data at `written_offset`.
 * 2. Data that did not come through the replication stream needs a new base. So does a file whose
 *    fsync failed, since the kernel may have dropped any part of it.
 * 3. While there is a `fault`, the data stands still and writes get an error. A batch that could
 *    not be written stays in the backlog, and is tried again.
 * 4. With replica-ignore-disk-write-errors a replica's data does not stand still, so the backlog
 *    cannot keep all that is unwritten. The AOF goes back to BUILDING instead. */
#pragma once

#include "history/history.h"
#include "io/shared_file.h"
#include "server/persistence/aof_rewrite.h"

enum aof_state { AOF_OFF, AOF_BUILDING, AOF_WHOLE };

struct aof {
    struct node *node;
    enum aof_state state;
    bool awaits_base;            /* BUILDING, and writes wait until the new base is in place */
    int64_t sync_waits_until_us; /* not 0 while the new base is that of a full sync */
    bool holds_writes;           /* the AOF has paused writes, with pause_hold_writes */
    struct buffer fault;         /* the -MISCONF error for writes; empty while the AOF works */
    int64_t retry_at_us;
    bool sync_has_failed;
    int64_t trusted_offset; /* after a failed fsync, the published offset until the new base */

    struct shared_file *file; /* NULL while not appending; its size counts whole records only */
    bool has_torn_end;        /* a failed write may have left part of a record */
    bool has_start;           /* `file` has its first record, which names the database */
    int start_db;
    int64_t stamped_s; /* the time in the latest timestamp */
    struct history_id written_id;
    int64_t written_offset;
    /* The oldest offset that a replica needs, or -1. Each record has it, so that a replay can
     * refill the backlog from there. */
    int64_t replicas_need_offset;
    int64_t synced_offset;
    uint64_t synced_bytes;
    uint64_t earlier_bytes;   /* size of the AOF's files before `file` */
    uint64_t rewritten_bytes; /* size of the whole AOF after the last rewrite, or at start */
    struct buffer chunk;

    struct {
        struct io_job job;
        struct shared_file *file; /* NULL unless an fsync is running */
        int64_t offset;
        uint64_t bytes;
        int64_t started_at_us;
        int error;
    } sync;

    struct aof_rewrite rewrite;
};

void aof_init(struct node *node);

/* Writes and fsyncs what is left, and stops appending. For a node that shuts down or reloads. */
void aof_stop(struct node *node);
void aof_destroy(struct node *node);

/* Continues an AOF that was just replayed. Takes ownership of `file`, which is already fsynced. */
void aof_resume(struct node *node, struct shared_file *file, bool has_start,
                uint64_t earlier_bytes);

/* Marks a file whose fsync failed, so that the next start does not trust it. Such a file still
 * reads back whole, and a later fsync succeeds without writing the pages that the kernel dropped.
 * The mark is a few zero bytes at the end, which need no disk space. */
void aof_mark_unsynced(const struct shared_file *file);

/* If appendonly is on, replaces the AOF by one that starts from the current data. With
 * `writes_wait`, writes are paused until the new base is in place. */
void aof_rebuild(struct node *node, bool writes_wait);

/* aof_rebuild for a replica that has new data. The master's writes wait for the base only briefly,
 * or the replica would serve deleted keys for as long as its disk takes. */
void aof_rebuild_after_sync(struct node *node);

/* For a promotion. If that base is not yet in place, clients' writes wait for it, since a crash
 * would lose them. */
void aof_await_base_of_sync(struct node *node);

/* Follows the appendonly setting. */
void aof_apply_config(struct node *node);

/* Appends what is new in the replication stream. Call it before sending to clients or replicas. */
void aof_flush(struct node *node);
void aof_work(struct node *node);

/* The offset up to which replies and replicas may reveal writes: what the AOF has written, or has
 * fsynced with appendfsync always. With no AOF, it is the end of the replication stream. */
int64_t aof_published_offset(const struct node *node);

/* The error with which to refuse a write, or NULL if the AOF works. */
static inline const char *aof_refusal(const struct aof *aof)
{
    return aof->fault.size > 0 ? aof->fault.data : NULL;
}

/* Whether this node is a replica that keeps applying its master's writes despite AOF errors. */
bool aof_ignores_errors(const struct node *node);

/* Whether an AOF error is the only reason why writes are paused. Commands that change no data, such
 * as PUBLISH, then need not wait. */
bool aof_error_is_only_pause(const struct node *node);

/* Whether more commands that change no data may enter the replication stream. */
bool aof_has_room_for_messages(const struct node *node);

static inline uint64_t aof_size_bytes(const struct aof *aof)
{
    return aof->earlier_bytes + (aof->file ? aof->file->size : 0);
}

/* For aof_rewrite.c: */

/* Whether the whole replication stream is written and fsynced. Starts that work if not. */
bool aof_seal(struct node *node);

/* Starts a background fsync, unless one is running or there is nothing to fsync. */
void aof_sync_soon(struct node *node);

/* Appends to `file`, which is empty, from here on. */
void aof_switch_file(struct node *node, int file);

void aof_on_rewritten(struct node *node, uint64_t base_bytes);
void aof_on_build_failed(struct node *node, const char *cause, bool awaits_room);
