/* The append-only log: the node's stream, written to a file at the end of each turn, before any
 * reply or replica learns of it. Syncing happens on another thread.
 *
 *              appendonly yes                   a rewrite ends
 *     OFF --------------------> BUILDING ------------------------> WHOLE
 *                                  ^      a full sync, or a failed sync   |
 *                                  '--------------------------------------'
 *
 * 1. WHOLE means that the manifest's files replay to the node's data at `written_offset`.
 * 2. Data that did not come through the stream needs a new base. So does a file whose sync failed,
 *    since the system may have dropped any part of it.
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
    bool awaits_base; /* BUILDING, and writes wait for it */
    bool holds_writes;
    struct buffer fault; /* empty if there is none */
    int64_t retry_at_us;
    bool sync_has_failed;
    int64_t trusted_offset; /* if so, nothing past it is published until the new base is there */

    struct shared_file *file; /* NULL while nothing is appended; its size is of whole records */
    bool has_torn_end;        /* a failed write may have left part of a record */
    bool has_start;
    int start_db;
    int64_t stamped_s; /* the time in the latest timestamp */
    struct history_id written_id;
    int64_t written_offset;
    int64_t
        replicas_need_offset; /* goes into each record, for the backlog after a restart; or -1 */
    int64_t synced_offset;
    uint64_t synced_bytes;
    uint64_t earlier_bytes;   /* of the log's other files */
    uint64_t rewritten_bytes; /* of the whole log, after the last rewrite or at start */
    struct buffer chunk;

    struct {
        struct io_job job;
        struct shared_file *file; /* NULL unless it is running */
        int64_t offset;
        uint64_t bytes;
        int64_t started_at_us;
        int error;
    } sync;

    struct aof_rewrite rewrite;
};

void aof_init(struct node *node);

/* Writes and syncs what is left, and stops appending. For a node that closes, or loads again. */
void aof_stop(struct node *node);
void aof_destroy(struct node *node);

/* Goes on with a log that was just replayed. Takes over `file`, which is synced. */
void aof_resume(struct node *node, struct shared_file *file, bool has_start,
                uint64_t earlier_bytes);

/* For a file whose sync failed. It still reads back whole, and a later sync succeeds without
 * writing what was dropped, so the next start must learn of it. Zeroes at its end say so, and need
 * no room. */
void aof_mark_unsynced(const struct shared_file *file);

/* If the log is on, replaces it by one that starts from the current data. */
void aof_rebuild(struct node *node, bool writes_wait);

/* Follows the appendonly setting. */
void aof_apply_config(struct node *node);

/* Writes what is new in the stream. To be called before anything is sent. */
void aof_flush(struct node *node);
void aof_work(struct node *node);

/* How far replies and replicas may know of the stream. */
int64_t aof_published_offset(const struct node *node);

/* The error for a write, or NULL if writes are taken. */
static inline const char *aof_refusal(const struct aof *aof)
{
    return aof->fault.size > 0 ? aof->fault.data : NULL;
}

/* Whether this node is a replica that follows its master in spite of such an error. */
bool aof_ignores_errors(const struct node *node);

/* Whether writes stand still for that error and for nothing else. Commands that change no data,
 * such as PUBLISH, then need not wait. */
bool aof_error_is_only_pause(const struct node *node);

/* Whether more commands that change no data may enter the replication stream. */
bool aof_has_room_for_messages(const struct node *node);

static inline uint64_t aof_size_bytes(const struct aof *aof)
{
    return aof->earlier_bytes + (aof->file ? aof->file->size : 0);
}

/* For aof_rewrite.c: */

/* Whether all of the stream is on disk. Asks for a sync if not. */
bool aof_seal(struct node *node);

/* Starts a sync if there is none running. */
void aof_sync_soon(struct node *node);

/* Appends to `file`, which is empty, from here on. */
void aof_switch_file(struct node *node, int file);

void aof_on_rewritten(struct node *node, uint64_t base_bytes);
void aof_on_build_failed(struct node *node, const char *cause, bool awaits_room);
