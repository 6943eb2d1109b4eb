#include "server/persistence/snapshot.h"

#include "server/client/client.h"
#include "server/node/node.h"
#include "server/persistence/snapshot_buffer.h"

bool snapshot_can_start(const struct node *node)
{
    const struct snapshot *snapshot = node->snapshot;
    return !snapshot->file && !snapshot->output && !snapshot->is_reserved &&
           !node->store.walk.active && node->repl_stream.multi_depth == 0 &&
           !node->repl_stream.is_emptied && !node->phase.is_loading;
}

bool snapshot_claim(struct node *node)
{
    node->snapshot->is_awaited = !snapshot_can_start(node);
    return !node->snapshot->is_awaited;
}

static bool policy_uses_access(int64_t policy)
{
    return policy == EVICT_ALLKEYS_LRU || policy == EVICT_VOLATILE_LRU ||
           policy == EVICT_ALLKEYS_LFU || policy == EVICT_VOLATILE_LFU;
}

void snapshot_start(struct node *node, struct file_writer *file, snapshot_done_fn *done)
{
    ASSERT(snapshot_can_start(node));
    struct snapshot *snapshot = node->snapshot;
    struct repl_stream *stream = &node->repl_stream;
    *snapshot = (struct snapshot){
        .file = file,
        .position = {stream->is_known, stream->history, repl_stream_offset(stream), stream->db},
        .is_producing = true,
        .done = done,
        .number = snapshot->number + 1,
        .kept_number = snapshot->kept_number,
    };
    stream->must_select = true;
    snapshot_buffer_reset(node);
    rdb_writer_start(&snapshot->writer, &node->store, &snapshot->position,
                     (struct rdb_options){node->config.rdbcompression, node->config.rdbchecksum,
                                          policy_uses_access(node->config.maxmemory_policy)});
    node_wake_now(node);
}

void snapshot_start_in_memory(struct node *node, struct snapshot_output *output)
{
    snapshot_start(node, NULL, NULL);
    node->snapshot->output = output;
}

static void stop_producing(struct node *node)
{
    if (!node->snapshot->is_producing)
        return;
    node->snapshot->is_producing = false;
    node->snapshot->output = NULL;
    rdb_writer_free(&node->snapshot->writer);
}

void snapshot_abandon(struct node *node)
{
    stop_producing(node);
    node->snapshot->done = NULL;
    if (node->snapshot->file)
        file_writer_abandon(node->snapshot->file);
    node_wake_now(node);
}

static bool has_room(const struct snapshot *snapshot)
{
    const struct snapshot_output *output = snapshot->output;
    return output ? output->bytes.end_offset < output->wanted_offset
                  : !file_writer_is_full(snapshot->file);
}

static void produce(struct node *node)
{
    struct snapshot *snapshot = node->snapshot;
    struct file_writer *file = snapshot->file;
    struct snapshot_output *output = snapshot->output;
    int64_t started_at_us = node_read_stopwatch(node);
    bool has_more;
    do {
        struct bytes piece;
        has_more = rdb_writer_next(&snapshot->writer, &piece);
        if (output)
            backlog_append(&output->bytes, piece);
        else
            buffer_append(&file->pending, piece);
    } while (has_more && !node_slice_is_over(node, started_at_us) && has_room(snapshot));
    if (!has_more)
        stop_producing(node);
    if (output) {
        output->is_whole = !has_more;
        output->worked_us += node->monotonic_us - started_at_us;
        node_wake_now(node); /* to send it */
    } else if (has_more) {
        file_writer_pump(file);
    } else {
        file_writer_commit(file);
    }
    latency_record(node, "snapshot-slice", node->monotonic_us - started_at_us);
}

static void finish(struct node *node)
{
    struct file_writer *file = node->snapshot->file;
    snapshot_done_fn *done = node->snapshot->done;
    struct buffer error = {0};
    if (file->state == WRITER_FAILED)
        buffer_printf(&error, "cannot %s %s: %s", file->failed_step, file->temporary_path,
                      io_error_text(file->shared->error));
    else if (!file->is_for_readers)
        node->snapshot->kept_number = node->snapshot->number;
    stop_producing(node);
    node->snapshot->written_bytes = file->shared->size;
    file_writer_free(file);
    node->snapshot->file = NULL;
    if (done)
        done(node, error.size ? buffer_text(&error) : NULL);
    buffer_free(&error);
    node_wake_now(node);
}

/* Advances a walk that writes no snapshot: either a digest's, or an abandoned snapshot's, which
 * must still reset the marks on the keys. */
static void walk_on(struct node *node)
{
    int64_t started_at_us = node_read_stopwatch(node);
    do
        walk_step(&node->store.walk);
    while (node->store.walk.active && !node_slice_is_over(node, started_at_us));
    node_wake_now(node);
}

void snapshot_work(struct node *node)
{
    struct snapshot *snapshot = node->snapshot;
    if (LIKELY(!snapshot->file && !snapshot->output && !node->store.walk.active)) {
        snapshot_buffer_review(node);
        return;
    }
    if (snapshot->file && file_writer_is_over(snapshot->file))
        finish(node);
    else if (snapshot->is_producing && has_room(snapshot))
        produce(node);
    else if (!snapshot->is_producing && node->store.walk.active)
        walk_on(node);
    snapshot_buffer_review(node);
    if (snapshot_can_start(node))
        clients_resume_postponed(node); /* a full sync may be waiting to back up the data */
}

void snapshot_close(struct node *node)
{
    if (node->snapshot->file && file_writer_is_over(node->snapshot->file))
        finish(node);
}
