/* The proxies see each PSYNC and its answer. A full sync breaks the promise `resume` unless there
 * is a reason for it. The reason must follow from the offsets, the settings and the faults so far;
 * what the master says is not taken as one. A fault that makes a full sync unavoidable leaves an
 * excuse on the replica, which lasts until the replica has synced. */
#include "chaos/watch/sync_judge.h"

#include "chaos/lab/progress.h"
#include "chaos/lab/samples.h"

#include <inttypes.h>

void sync_judge_excuse(struct lab_node *node, const char *reason)
{
    node->full_sync_excuse = reason;
    node->excused_ms = tool_monotonic_ms();
}

/* After a restart the backlog reaches back to the last AOF rewrite, which only the node knows. */
static int64_t oldest_offset_after_start(const struct lab_node *node)
{
    const struct lab *lab = node->lab;
    bool has_not_rewritten = lab->is_ebb && !lab->options.has_no_workload && !lab->plan->path &&
                             node->sample.offset < lab->settings.rewrite_min_bytes / 2;
    return has_not_rewritten ? 0
                             : field_number(buffer_bytes(&node->sample.info),
                                            "repl_backlog_first_byte_offset", 1) -
                                   1;
}

void sync_judge_review_excuses(struct lab_node *node)
{
    struct lab *lab = node->lab;
    if (node->oldest_offset < 0)
        node->oldest_offset = oldest_offset_after_start(node);
    if (node == lab->master || node == lab->supervisor.candidate ||
        !samples_show_following(node, node->excused_ms))
        return;
    /* A replica that is behind on a slow link may not have noticed yet that its master dropped
     * it. */
    if (node->sample.offset >= lab->forgot_offset)
        node->following_ms = node->sample.asked_ms;
    node->may_hold_lost_data = false;
    node->shared_offset = INT64_MAX;
    /* Until its AOF has the snapshot, a crash would take the replica back to before the sync. */
    if (bytes_is(samples_field(node, "aof_rewrite_in_progress"), "0") &&
        bytes_is(samples_field(node, "aof_rewrite_scheduled"), "0"))
        node->full_sync_excuse = NULL;
}

/* Whether the master has known all along that it must keep its disk backlog for this replica. */
static bool is_awaited(const struct lab_node *node)
{
    const struct lab *lab = node->lab;
    int64_t away_s = (tool_monotonic_ms() - node->following_ms) / MS_PER_S;
    return node->following_ms > lab->forgot_ms &&
           (!lab->settings.backlog_ttl_s || away_s < lab->settings.backlog_ttl_s);
}

static const char *find_reason(const struct lab_node *node, const struct lab_node *master,
                               struct proxy_sync sync)
{
    const struct lab *lab = node->lab;
    int64_t missed_bytes = sync.offset - sync.asked_offset;
    if (node->full_sync_excuse)
        return node->full_sync_excuse;
    if (sync.asked_offset > node->shared_offset)
        return "it may have had writes that the promoted replica lacked";
    if (!lab->is_ebb && node->shared_offset < INT64_MAX && lab->term_count > 2)
        return "Redis remembers only one earlier master";
    if (sync.asked_offset < 0 || missed_bytes < 0)
        return NULL;
    if (missed_bytes >
        lab->settings.backlog_bytes + (is_awaited(node) ? lab->settings.backlog_disk_bytes : 0))
        return "it missed more than the backlog holds";
    if (sync.asked_offset < master->snapshot_offset)
        return "the master's own full sync came after its position";
    if (master->oldest_offset < 0 ? oldest_offset_after_start(master) > 0
                                  : sync.asked_offset < master->oldest_offset)
        return "the master restarted, and its AOF did not reach that far back";
    return NULL;
}

void sync_judge_describe(const struct sync_record *record, struct buffer *out)
{
    if (!record->sync.is_full)
        buffer_printf(out, "resumed at offset %" PRId64, record->sync.asked_offset);
    else if (record->reason)
        buffer_append(out, bytes_from(record->reason));
    else if (record->sync.asked_offset < 0)
        buffer_append(out, BYTES("it asked for one, though it had a position to resume from"));
    else
        buffer_printf(out, "no need for one: it was at offset %" PRId64 " of %" PRId64,
                      record->sync.asked_offset, record->sync.offset);
}

static void note_sync(struct lab_node *node, const struct lab_node *master, struct proxy_sync sync)
{
    struct lab *lab = node->lab;
    struct sync_record record = {lab_at_ms(lab), node->index, master->index, sync,
                                 sync.is_full ? find_reason(node, master, sync) : NULL};
    if (sync.is_full) {
        node->snapshot_offset = sync.offset;
        node->oldest_offset = 0;
        sync_judge_excuse(node, "its previous full sync may not have been complete");
    } else if (sync.asked_offset < node->snapshot_offset) {
        /* It never got that snapshot, and no longer needs it. */
        node->snapshot_offset = sync.asked_offset;
        node->evidence.missed_offset = 0;
    }
    if (!lab->origin_ms)
        return;
    struct buffer text = {0};
    sync_judge_describe(&record, &text);
    if (lab->sync_count < SYNCS_KEPT)
        lab->syncs[lab->sync_count++] = record;
    *(sync.is_full ? &node->full_syncs : &node->partial_syncs) += 1;
    progress_say(lab, "  %s: %s sync from %s: %s", node->name, sync.is_full ? "full" : "partial",
                 master->name, buffer_text(&text));
    if (!record.reason)
        lab_check(lab, PROMISE_RESUME, !sync.is_full, "%s got a full sync from %s: %s", node->name,
                  master->name, buffer_text(&text));
    buffer_free(&text);
}

void sync_judge_on_link_sync(struct proxy *link, struct proxy_sync sync)
{
    struct lab_node *node = CONTAINER_OF(link, struct lab_node, link);
    note_sync(node, node->lab->master, sync);
}

/* The old master moves to its own link next, so a partial sync here would count twice. */
void sync_judge_on_announced_sync(struct proxy *announced, struct proxy_sync sync)
{
    struct lab_node *node = CONTAINER_OF(announced, struct lab_node, announced);
    if (sync.is_full && node == node->lab->successor)
        note_sync(node->lab->master, node, sync);
}
