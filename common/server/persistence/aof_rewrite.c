#include "server/persistence/aof_rewrite.h"

#include "base/memory.h"
#include "io/file_writer.h"
#include "server/client/pause.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/persistence/disk_reserve.h"
#include "server/persistence/snapshot.h"

#include <inttypes.h>

/* A failed rewrite is retried with exponential backoff. The backoff is capped lower while the AOF
 * is BUILDING, because writes are refused until that succeeds. */
#define FIRST_RETRY_US (250 * US_PER_MS)
enum { BUILD_RETRY_DOUBLINGS = 3, REWRITE_RETRY_DOUBLINGS = 12 };

static void run_job(struct io_job *job)
{
    struct aof_rewrite *rewrite = CONTAINER_OF(job, struct aof_rewrite, job);
    rewrite->succeeded = rewrite->state == REWRITE_PREPARING
                             ? aof_folder_add_file(&rewrite->folder, rewrite->continues,
                                                   &rewrite->sequence, &rewrite->next_file)
                             : aof_folder_commit(&rewrite->folder, rewrite->sequence);
}

static void start_job(struct node *node, enum rewrite_state state)
{
    node->aof->rewrite.state = state;
    node->aof->rewrite.job_started_at_us = node->monotonic_us;
    node->io->submit(node->io, &node->aof->rewrite.job);
}

static void leave_sealing(struct node *node)
{
    node->snapshot->is_reserved = false;
    pause_release_writes(node);
}

static void become_idle(struct node *node)
{
    struct aof_rewrite *rewrite = &node->aof->rewrite;
    if (rewrite->state == REWRITE_SEALING)
        leave_sealing(node);
    if (rewrite->state == REWRITE_AWAITING_WALK || rewrite->state == REWRITE_SEALING)
        node->io->file_close(node->io, rewrite->next_file);
    rewrite->state = REWRITE_IDLE;
    rewrite->is_cancelled = false;
    node_wake_now(node);
}

static void fail(struct node *node, const char *cause)
{
    struct aof_rewrite *rewrite = &node->aof->rewrite;
    bool is_building = node->aof->state == AOF_BUILDING;
    uint64_t doublings =
        MIN(rewrite->failures, is_building ? BUILD_RETRY_DOUBLINGS : REWRITE_RETRY_DOUBLINGS);
    log_event(&node->log, LOG_WARNING, "Rewriting the AOF failed: %s", cause);
    rewrite->failures++;
    rewrite->not_before_us = node->monotonic_us + (FIRST_RETRY_US << doublings);
    /* A replica that ignores disk errors spends at most a fifth of its time on these retries. */
    if (aof_ignores_errors(node))
        rewrite->not_before_us += 4 * (node->monotonic_us - rewrite->started_at_us);
    rewrite->is_wanted |= is_building;
    become_idle(node);
    bool awaits_room = disk_makes_room(node, node->config.appendonly);
    if (awaits_room)
        rewrite->not_before_us = node->monotonic_us + FIRST_RETRY_US;
    if (is_building)
        aof_on_build_failed(node, cause, awaits_room);
}

static void succeed(struct node *node)
{
    struct aof_rewrite *rewrite = &node->aof->rewrite;
    rewrite->count++;
    rewrite->failures = 0;
    rewrite->last_duration_us = node->monotonic_us - rewrite->started_at_us;
    log_event(&node->log, LOG_NOTICE,
              "The AOF has a new base of %" PRIu64 " bytes, after %" PRId64 " ms",
              rewrite->base_bytes, rewrite->last_duration_us / US_PER_MS);
    become_idle(node);
    if (node->aof->state != AOF_OFF)
        aof_on_rewritten(node, rewrite->base_bytes);
}

static void on_job_done(struct io_job *job)
{
    struct node *node = CONTAINER_OF(job, struct aof, rewrite.job)->node;
    struct aof_rewrite *rewrite = &node->aof->rewrite;
    if (rewrite->succeeded && rewrite->state == REWRITE_PREPARING)
        rewrite->state = REWRITE_AWAITING_WALK;
    if (rewrite->is_cancelled)
        become_idle(node);
    else if (!rewrite->succeeded)
        fail(node, buffer_text(&rewrite->folder.error));
    else if (rewrite->state == REWRITE_COMMITTING)
        succeed(node);
}

static void on_base_written(struct node *node, const char *error)
{
    node->aof->rewrite.base_bytes = node->snapshot->written_bytes;
    if (error)
        fail(node, error);
    else
        start_job(node, REWRITE_COMMITTING);
}

static void write_base(struct node *node)
{
    struct aof_rewrite *rewrite = &node->aof->rewrite;
    char *name = aof_folder_file_name(&rewrite->folder, rewrite->sequence, true);
    if (node->aof->state == AOF_OFF)
        node->io->file_close(node->io, rewrite->next_file);
    else
        aof_switch_file(node, rewrite->next_file);
    rewrite->state = REWRITE_WRITING_BASE;
    struct buffer temporary = {0};
    buffer_printf(&temporary, "%s.saving", rewrite->folder.name);
    snapshot_start(
        node, file_writer_create(node->io, rewrite->folder.path, name, buffer_text(&temporary)),
        on_base_written);
    buffer_free(&temporary);
    memory_free(name);
}

static void seal(struct node *node)
{
    if (aof_refusal(node->aof)) {
        fail(node, "the current file cannot be written");
    } else if (aof_seal(node)) {
        leave_sealing(node);
        write_base(node);
    }
}

static void await_walk(struct node *node)
{
    if (!snapshot_claim(node))
        return;
    if (node->aof->state != AOF_WHOLE) {
        write_base(node);
        return;
    }
    /* Let the fsync that began with the rewrite finish while writes go on, so that little is left
     * for the fsync that pauses them. Later fsyncs are not awaited: with appendfsync always, there
     * may be no gap between them. */
    if (node->aof->sync.file && node->aof->sync.started_at_us <= node->aof->rewrite.started_at_us)
        return;
    node->aof->rewrite.state = REWRITE_SEALING;
    node->snapshot->is_reserved = true;
    pause_hold_writes(node);
    seal(node);
}

static bool has_grown(const struct node *node)
{
    const struct aof *aof = node->aof;
    const struct config *config = &node->config;
    uint64_t size = aof_size_bytes(aof);
    return aof->state == AOF_WHOLE && size > (uint64_t)config->aof_rewrite_min_bytes &&
           config->aof_rewrite_percent > 0 && size > aof->rewritten_bytes && !aof_refusal(aof) &&
           (size - aof->rewritten_bytes) * 100 / MAX(aof->rewritten_bytes, 1) >=
               (uint64_t)config->aof_rewrite_percent;
}

static void start_if_due(struct node *node)
{
    struct aof_rewrite *rewrite = &node->aof->rewrite;
    if (LIKELY(!rewrite->is_wanted && !has_grown(node)) || node->phase.is_loading)
        return;
    if (node->monotonic_us < rewrite->not_before_us) {
        node_wake_at(node, rewrite->not_before_us);
        return;
    }
    rewrite->is_wanted = false;
    rewrite->started_at_us = node->monotonic_us;
    rewrite->continues = node->aof->state == AOF_WHOLE;
    aof_sync_soon(node);
    start_job(node, REWRITE_PREPARING);
}

void aof_rewrite_work(struct node *node)
{
    enum rewrite_state state = node->aof->rewrite.state;
    if (state == REWRITE_IDLE)
        start_if_due(node);
    else if (state == REWRITE_AWAITING_WALK)
        await_walk(node);
    else if (state == REWRITE_SEALING)
        seal(node);
}

void aof_rewrite_request(struct node *node)
{
    node->aof->rewrite.is_wanted = true;
    node->aof->rewrite.not_before_us = 0;
    node_wake_now(node);
}

void aof_rewrite_cancel(struct node *node)
{
    struct aof_rewrite *rewrite = &node->aof->rewrite;
    rewrite->is_wanted = false;
    if (rewrite->state == REWRITE_WRITING_BASE)
        snapshot_abandon(node);
    if (aof_rewrite_has_job(rewrite))
        rewrite->is_cancelled = true;
    else
        become_idle(node);
}

void aof_rewrite_init(struct node *node)
{
    struct aof_rewrite *rewrite = &node->aof->rewrite;
    const struct config *config = &node->config;
    rewrite->job = (struct io_job){run_job, on_job_done};
    rewrite->last_duration_us = -1;
    aof_folder_init(&rewrite->folder, node->io, config->dir, config->appenddirname,
                    config->appendfilename);
}

void aof_rewrite_destroy(struct node *node)
{
    aof_folder_destroy(&node->aof->rewrite.folder);
}
