#include "server/persistence/aof.h"

#include "disk/aof_format.h"
#include "disk/rdb.h"
#include "server/client/client.h"
#include "server/client/pause.h"
#include "server/node/node.h"
#include "server/persistence/disk_reserve.h"

#define CHUNK_BYTES (256 * KIB)
#define RETRY_PERIOD_US (100 * US_PER_MS)
#define ROOM_RETRY_US (5 * US_PER_MS)
#define BASE_PATIENCE_US US_PER_S
#define SYNC_PERIOD_US US_PER_S
#define UNSYNCED_MARK_BYTES 16

/* What PUBLISH may add to the backlog while the file cannot be written. */
#define UNWRITTEN_MESSAGES_BYTES ((int64_t)(4 * MIB))

bool aof_ignores_errors(const struct node *node)
{
    return node->role->ignores_disk_errors && node->role->ignores_disk_errors(node);
}

bool aof_error_is_only_pause(const struct node *node)
{
    return aof_refusal(node->aof) && node->aof->holds_writes && node->pause->write_holds == 1 &&
           node->pause->scope == PAUSE_NONE;
}

bool aof_has_room_for_messages(const struct node *node)
{
    return !aof_refusal(node->aof) ||
           repl_stream_offset(&node->repl_stream) - aof_published_offset(node) <
               UNWRITTEN_MESSAGES_BYTES;
}

static void update_hold(struct node *node)
{
    struct aof *aof = node->aof;
    bool awaits_room = aof->file && aof->has_torn_end;
    bool holds = aof->fault.size > 0 ? !aof_ignores_errors(node) : aof->awaits_base || awaits_room;
    if (holds == aof->holds_writes)
        return;
    aof->holds_writes = holds;
    if (holds)
        pause_hold_writes(node);
    else
        pause_release_writes(node);
}

static void raise_fault(struct node *node, const char *step, const char *cause)
{
    struct aof *aof = node->aof;
    if (aof->fault.size == 0)
        log_event(&node->log, LOG_WARNING, "%s until the AOF can be written: %s%s",
                  aof_ignores_errors(node) ? "The master's writes are kept in memory only"
                                           : node->role->aof_fault_effect,
                  step, cause);
    aof->fault.size = 0;
    buffer_printf(&aof->fault, "MISCONF Errors writing to the AOF file: %s%s", step, cause);
    node_wake_now(node); /* the replies that wait for the AOF now become errors */
    update_hold(node);
    clients_resume_postponed(node); /* to be refused, rather than wait */
}

static void clear_fault(struct node *node)
{
    if (node->aof->fault.size > 0 && node->aof->state != AOF_OFF)
        log_event(&node->log, LOG_WARNING, "The AOF can be written again");
    buffer_free(&node->aof->fault);
    update_hold(node);
}

static void drop_file(struct aof *aof)
{
    shared_file_release(aof->file);
    aof->file = NULL;
}

static void use_file(struct node *node, struct shared_file *file, bool has_start)
{
    struct aof *aof = node->aof;
    drop_file(aof);
    aof->file = file;
    aof->has_torn_end = false;
    aof->has_start = has_start;
    aof->start_db = node->repl_stream.db;
    aof->written_id = node->repl_stream.history.id;
    aof->written_offset = aof->synced_offset = repl_stream_offset(&node->repl_stream);
    aof->synced_bytes = file->size;
}

void aof_resume(struct node *node, struct shared_file *file, bool has_start, uint64_t earlier_bytes)
{
    use_file(node, file, has_start);
    node->aof->state = AOF_WHOLE;
    node->aof->earlier_bytes = earlier_bytes;
    node->aof->rewritten_bytes = aof_size_bytes(node->aof);
}

void aof_switch_file(struct node *node, int file)
{
    struct shared_file *shared = shared_file_create(node->io);
    shared->file = file;
    node->aof->earlier_bytes = aof_size_bytes(node->aof);
    use_file(node, shared, false);
}

static void turn_off(struct node *node)
{
    struct aof *aof = node->aof;
    aof_rewrite_cancel(node);
    drop_file(aof);
    aof->state = AOF_OFF;
    aof->sync_waits_until_us = 0;
    aof->awaits_base = aof->sync_has_failed = false;
    clear_fault(node);
}

void aof_rebuild(struct node *node, bool writes_wait)
{
    struct aof *aof = node->aof;
    if (!node->config.appendonly) {
        turn_off(node); /* if the setting changed in this turn, the file must get nothing more */
        return;
    }
    aof_rewrite_cancel(node);
    drop_file(aof);
    aof->state = AOF_BUILDING;
    aof->awaits_base |= writes_wait;
    update_hold(node);
    aof_rewrite_request(node);
}

void aof_rebuild_after_sync(struct node *node)
{
    aof_rebuild(node, true);
    if (node->aof->state == AOF_BUILDING)
        node->aof->sync_waits_until_us = node->monotonic_us + BASE_PATIENCE_US;
}

void aof_await_base_of_sync(struct node *node)
{
    if (!node->aof->sync_waits_until_us)
        return;
    node->aof->sync_waits_until_us = 0;
    node->aof->awaits_base = true;
    update_hold(node);
}

static void stop_waiting_for_base(struct node *node)
{
    struct aof *aof = node->aof;
    if (!aof->awaits_base || aof_refusal(aof) || node->monotonic_us < aof->sync_waits_until_us)
        return;
    log_event(&node->log, LOG_NOTICE,
              "The AOF's new base is taking time, so the master's writes are applied meanwhile. A "
              "crash before it is done would bring back the old data");
    aof->awaits_base = false;
    update_hold(node);
}

void aof_on_rewritten(struct node *node, uint64_t base_bytes)
{
    struct aof *aof = node->aof;
    aof->earlier_bytes = base_bytes;
    aof->rewritten_bytes = aof_size_bytes(aof);
    if (aof->state == AOF_WHOLE)
        return;
    aof->state = AOF_WHOLE;
    aof->sync_waits_until_us = 0;
    aof->awaits_base = aof->sync_has_failed = false;
    if (aof->has_torn_end)
        update_hold(node);
    else
        clear_fault(node);
}

void aof_on_build_failed(struct node *node, const char *cause, bool awaits_room)
{
    drop_file(node->aof);
    if (aof_refusal(node->aof) || !awaits_room)
        raise_fault(node, "", cause);
    update_hold(node);
}

static int write_chunk(struct node *node, uint64_t *written_bytes)
{
    struct aof *aof = node->aof;
    *written_bytes += aof->chunk.size;
    int error = node->io->file_append(node->io, aof->file->file, buffer_bytes(&aof->chunk));
    aof->chunk.size = 0;
    return error;
}

static void put_header(struct node *node)
{
    struct aof *aof = node->aof;
    const struct repl_stream *stream = &node->repl_stream;
    struct aof_header header;
    header.has_start = !aof->has_start;
    header.has_history =
        header.has_start || !history_id_equal(&aof->written_id, &stream->history.id);
    if (header.has_history)
        header.history = stream->history;
    header.db = aof->start_db;
    header.offset = aof->written_offset;
    header.size = (size_t)(repl_stream_offset(stream) - aof->written_offset);
    header.needed_offset = aof->replicas_need_offset;
    header.checksum = aof_batch_checksum(header.offset);
    for (int64_t at = header.offset; at < repl_stream_offset(stream);) {
        struct bytes part = backlog_read(&stream->backlog, at);
        header.checksum = rdb_checksum(header.checksum, part);
        at += (int64_t)part.size;
    }
    int64_t now_s = node->wall_us / US_PER_S;
    if (node->config.aof_has_timestamps &&
        (now_s != aof->stamped_s || header.has_start || aof->has_torn_end))
        aof_put_timestamp(&aof->chunk, aof->stamped_s = now_s);
    aof_put_header(&aof->chunk, &header);
}

static int write_record(struct node *node)
{
    struct aof *aof = node->aof;
    const struct repl_stream *stream = &node->repl_stream;
    uint64_t size = 0;
    int error = 0;
    put_header(node);
    for (int64_t at = aof->written_offset; at < repl_stream_offset(stream) && !error;) {
        struct bytes part = backlog_read(&stream->backlog, at);
        at += (int64_t)part.size;
        if (aof->chunk.size >= CHUNK_BYTES)
            error = write_chunk(node, &size);
        buffer_append(&aof->chunk, part);
    }
    if (!error)
        error = write_chunk(node, &size);
    aof->chunk.size = 0;
    if (error)
        return error;
    aof->file->size += size;
    aof->has_start = true;
    aof->written_id = stream->history.id;
    aof->written_offset = repl_stream_offset(stream);
    return 0;
}

/* Whether there is something to write. A failed write is retried even if nothing is left of it, as
 * when it held only a replication id that the node has since given up. Otherwise the fault would
 * never clear. */
static bool is_behind(const struct node *node)
{
    const struct aof *aof = node->aof;
    const struct repl_stream *stream = &node->repl_stream;
    return aof->file && stream->is_known &&
           (aof->has_torn_end || aof->written_offset != repl_stream_offset(stream) ||
            !history_id_equal(&aof->written_id, &stream->history.id));
}

static void write_or_fail(struct node *node)
{
    struct aof *aof = node->aof;
    struct io *io = node->io;
    int64_t started_at_us = node->config.latency_threshold_ms ? node_read_stopwatch(node) : 0;
    int error = aof->has_torn_end ? io->file_truncate(io, aof->file->file, aof->file->size) : 0;
    if (!error)
        error = write_record(node);
    if (started_at_us)
        latency_record(node, "aof-write", node_read_stopwatch(node) - started_at_us);
    aof->has_torn_end = error != 0;
    if (error) {
        /* Truncate now as well as before the retry, so that the file is clean if the process exits
         * before the disk recovers. */
        io->file_truncate(io, aof->file->file, aof->file->size);
        /* If deleting the disk backlog or a backup may free space, writes and their replies wait
         * for that instead of failing. */
        bool awaits_room =
            io_error_is_full_disk(error) && disk_makes_room(node, true) && !aof_refusal(aof);
        aof->retry_at_us = node->monotonic_us + (awaits_room ? ROOM_RETRY_US : RETRY_PERIOD_US);
        if (!awaits_room)
            raise_fault(node, "", io_error_text(error));
    } else if (UNLIKELY(aof->fault.size > 0) && aof->state == AOF_WHOLE) {
        clear_fault(node);
    }
    update_hold(node);
}

void aof_mark_unsynced(const struct shared_file *file)
{
    file->io->file_truncate(file->io, file->file, file->size + UNSYNCED_MARK_BYTES);
}

static void note_failed_sync(struct node *node, int error)
{
    aof_mark_unsynced(node->aof->file);
    raise_fault(node, "syncing failed: ", io_error_text(error));
}

static void run_sync(struct io_job *job)
{
    struct aof *aof = CONTAINER_OF(job, struct aof, sync.job);
    struct io *io = aof->sync.file->io;
    aof->sync.error = io->file_sync(io, aof->sync.file->file);
}

static void on_synced(struct io_job *job)
{
    struct node *node = CONTAINER_OF(job, struct aof, sync.job)->node;
    struct aof *aof = node->aof;
    bool is_current = aof->sync.file == aof->file;
    /* Until a new base is in place, the manifest may still name a file that was dropped. */
    if (!is_current && aof->sync.error && aof->state != AOF_WHOLE && !node->phase.is_loading)
        aof_mark_unsynced(aof->sync.file);
    shared_file_release(aof->sync.file);
    aof->sync.file = NULL;
    if (is_current && aof->sync.error) {
        aof->trusted_offset = aof_published_offset(node);
        aof->sync_has_failed = true;
        note_failed_sync(node, aof->sync.error);
        aof_rebuild(node, true);
    } else if (is_current) {
        aof->synced_offset = aof->sync.offset;
        aof->synced_bytes = aof->sync.bytes;
    }
}

void aof_sync_soon(struct node *node)
{
    struct aof *aof = node->aof;
    if (aof->sync.file || !aof->file || aof->synced_bytes == aof->file->size)
        return;
    aof->sync.file = shared_file_retain(aof->file);
    aof->sync.offset = aof->written_offset;
    aof->sync.bytes = aof->file->size;
    aof->sync.started_at_us = node->monotonic_us;
    node->io->submit(node->io, &aof->sync.job);
}

void aof_flush(struct node *node)
{
    struct aof *aof = node->aof;
    if (LIKELY(!aof->file))
        return;
    if (is_behind(node) && (!aof->has_torn_end || node->monotonic_us >= aof->retry_at_us))
        write_or_fail(node);
    /* Group commit: one fsync covers every write that came while the previous one ran. */
    if (node->config.appendfsync == FSYNC_ALWAYS)
        aof_sync_soon(node);
}

bool aof_seal(struct node *node)
{
    aof_flush(node);
    aof_sync_soon(node);
    return !is_behind(node) && node->aof->synced_bytes == node->aof->file->size;
}

int64_t aof_published_offset(const struct node *node)
{
    const struct aof *aof = node->aof;
    if (UNLIKELY(aof->sync_has_failed))
        return aof->trusted_offset;
    if (!aof->file)
        return repl_stream_offset(&node->repl_stream);
    return node->config.appendfsync == FSYNC_ALWAYS ? aof->synced_offset : aof->written_offset;
}

/* The role, or replica-ignore-disk-write-errors, may have changed since the fault began. */
static void live_with_fault(struct node *node)
{
    struct aof *aof = node->aof;
    update_hold(node);
    if (!aof_ignores_errors(node))
        return;
    aof->sync_has_failed = false;
    if (aof->file && aof->has_torn_end) {
        aof_rebuild(node, false);
        aof->rewrite.not_before_us = node->monotonic_us + SYNC_PERIOD_US;
    }
}

void aof_work(struct node *node)
{
    struct aof *aof = node->aof;
    if (UNLIKELY(!node->config.appendonly && aof->state != AOF_OFF)) {
        log_event(&node->log, LOG_NOTICE, "The AOF is turned off");
        aof_sync_soon(node);
        turn_off(node);
        node_wake_now(node);
    }
    if (UNLIKELY(aof_refusal(aof)))
        live_with_fault(node);
    if (UNLIKELY(aof->sync_waits_until_us))
        stop_waiting_for_base(node);
    aof_rewrite_work(node);
    if (!aof->file)
        return;
    if (is_behind(node))
        node_wake_at(node, aof->has_torn_end ? aof->retry_at_us : 0);
    if (node->config.appendfsync != FSYNC_EVERY_SECOND || aof->sync.file ||
        aof->synced_bytes == aof->file->size)
        return;
    if (node->monotonic_us >= aof->sync.started_at_us + SYNC_PERIOD_US)
        aof_sync_soon(node);
    else
        node_wake_at(node, aof->sync.started_at_us + SYNC_PERIOD_US);
}

void aof_stop(struct node *node)
{
    struct aof *aof = node->aof;
    if (is_behind(node))
        write_or_fail(node);
    int error = aof->file ? node->io->file_sync(node->io, aof->file->file) : 0;
    if (error)
        note_failed_sync(node, error);
    turn_off(node);
}

/* Only turns the AOF on. aof_work turns it off at the end of the turn, once the turn's earlier
 * commands are written. */
void aof_apply_config(struct node *node)
{
    if (node->phase.is_loading || !node->config.appendonly || node->aof->state != AOF_OFF)
        return;
    log_event(&node->log, LOG_NOTICE, "The AOF is turned on");
    aof_rebuild(node, false);
}

void aof_init(struct node *node)
{
    node->aof->replicas_need_offset = -1;
    node->aof->sync.job = (struct io_job){run_sync, on_synced};
    aof_rewrite_init(node);
}

void aof_destroy(struct node *node)
{
    buffer_free(&node->aof->chunk);
    aof_rewrite_destroy(node);
}
