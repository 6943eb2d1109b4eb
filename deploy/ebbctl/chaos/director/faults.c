#include "chaos/director/faults.h"

#include "base/memory.h"
#include "chaos/director/nodes.h"
#include "chaos/lab/samples.h"
#include "chaos/watch/succession.h"
#include "chaos/watch/sync_judge.h"

#include <errno.h>
#include <inttypes.h>

enum {
    FILLER_BYTES = 64 * 1024,
    FILLER_WINDOW = 16,
    FILLER_MARGIN_BYTES = 1024 * 1024, /* a backlog is trimmed by whole blocks */
    TRIMMING_TIMEOUT_MS = 10000,
    HANDOVER_TIMEOUT_MS = 2000,
    HANDOVER_RETRY_MS = 100,
};

static void set_backlog_disk_size(struct lab *lab, int64_t size_bytes)
{
    struct buffer answer = {0};
    if (lab->settings.backlog_disk_bytes > 0)
        lab_ask(lab->master, &answer, "CONFIG SET repl-backlog-disk-size %" PRId64, size_bytes);
    buffer_free(&answer);
}

static void ignore_reply(void *data, const redisReply *reply)
{
    (void)data, (void)reply;
}

/* The master keeps the filler until its other replicas have it, which a fault may prevent. */
static void await_trimming(struct lab *lab, int64_t filled_bytes)
{
    const struct lab_node *master = lab->master;
    EACH_NODE (node, lab) {
        if (node->is_frozen || node->link.is_silent || node->link.delay_ms ||
            node->link.bytes_per_s)
            return;
    }
    int64_t since_ms = tool_monotonic_ms();
    for (int64_t deadline = lab->awake_ms + TRIMMING_TIMEOUT_MS; lab_wait(lab, deadline);) {
        if (samples_show_ready(master, since_ms) &&
            field_number(buffer_bytes(&master->sample.info), "repl_backlog_histlen", 0) <
                filled_bytes)
            return;
    }
}

/* Writes more than the backlog holds in memory, while it may hold nothing on disk. */
static void overflow(struct lab *lab)
{
    struct channel *control = &lab->master->control;
    struct buffer answer = {0};
    char *filler = memory_zeroed(FILLER_BYTES);
    lab->forgot_ms = lab->forgot_offset = INT64_MAX;
    set_backlog_disk_size(lab, 0);
    int64_t left_bytes = lab->settings.backlog_bytes + FILLER_MARGIN_BYTES;
    for (int64_t deadline = lab_patience(lab); left_bytes > 0 && lab_wait(lab, deadline);) {
        while (left_bytes > 0 && control->waiting < FILLER_WINDOW && channel_open(control)) {
            channel_send(control, ignore_reply, NULL, "SET chaos:filler %b", filler,
                         (size_t)FILLER_BYTES);
            left_bytes -= FILLER_BYTES;
            deadline = lab_patience(lab);
        }
    }
    lab_ask(lab->master, &answer, "DEL chaos:filler");
    await_trimming(lab, lab->settings.backlog_bytes + FILLER_MARGIN_BYTES);
    set_backlog_disk_size(lab, lab->settings.backlog_disk_bytes);
    lab->forgot_ms = tool_monotonic_ms();
    memory_free(filler);
    buffer_free(&answer);
}

static void kill_node(struct lab_node *node)
{
    struct lab *lab = node->lab;
    bool resumes = lab->is_ebb && lab->settings.survives_kill;
    nodes_kill(node);
    lab_check(lab, PROMISE_ALIVE, true, "it lived until it was killed");
    node->oldest_offset = -1;
    if (node != lab->master) {
        node->may_hold_lost_data = lab->losses > 0;
        if (!resumes)
            sync_judge_excuse(node, lab->is_ebb ? "it restarted without an AOF"
                                                : "Redis does not resume after a crash");
        return;
    }
    succession_begin_reign(lab, node);
    if (!lab->settings.survives_kill)
        succession_forgive_losses(lab);
    if (resumes)
        return;
    lab->mark_count = 0;
    node->snapshot_offset = 0;
    EACH_NODE (other, lab) {
        other->may_hold_lost_data = other != node && !lab->settings.survives_kill;
        if (other != node)
            sync_judge_excuse(other, lab->is_ebb ? "the master restarted without an AOF"
                                                 : "a Redis master that crashed has a new id");
    }
}

static void restart(struct lab_node *node)
{
    struct lab *lab = node->lab;
    if (node == lab->master)
        succession_begin_reign(lab, node);
    nodes_start(node);
    for (int64_t deadline = lab_patience(lab);
         !samples_show_ready(node, 0) && lab_wait(lab, deadline);)
        continue;
    if (!lab_check(lab, PROMISE_RECOVER, samples_show_ready(node, 0),
                   "%s had not loaded its data %" PRId64 " s after its restart", node->name,
                   lab->options.patience_s))
        lab->is_stopped = true;
}

/* Returns whether the master has become the successor's replica. */
static bool try_handover(struct lab *lab, int64_t deadline, struct buffer *state)
{
    struct lab_node *old = lab->master;
    if (!lab_ask(old, state, "FAILOVER TO 127.0.0.1 %d TIMEOUT %d", lab->successor->announced.port,
                 HANDOVER_TIMEOUT_MS) ||
        !bytes_is(buffer_bytes(state), "ok"))
        return false;
    int64_t since_ms = tool_monotonic_ms();
    bool has_ended = false;
    while (!has_ended && lab_wait(lab, deadline))
        has_ended = samples_show_ready(old, since_ms) &&
                    bytes_is(samples_field(old, "master_failover_state"), "no-failover");
    state->size = 0;
    buffer_printf(state, "%s has role:%.*s and master_failover_state:%.*s", old->name,
                  BYTES_SHOWN(samples_field(old, "role")),
                  BYTES_SHOWN(samples_field(old, "master_failover_state")));
    return has_ended && bytes_is(samples_field(old, "role"), "slave");
}

static void hand_over(struct lab_node *successor)
{
    struct lab *lab = successor->lab;
    struct lab_node *old = lab->master;
    struct buffer state = {0};
    int64_t deadline = lab_patience(lab);
    while (!samples_show_following(successor, successor->excused_ms) && lab_wait(lab, deadline))
        continue;
    lab->successor = successor;
    lab->reign++;
    bool is_done = false;
    while (!(is_done = try_handover(lab, deadline, &state)) && lab_wait(lab, deadline)) {
        for (int64_t retry = lab->awake_ms + HANDOVER_RETRY_MS; lab_wait(lab, retry);)
            continue;
    }
    if (is_done) {
        /* The other replicas would stay chained to the old master. They dial again instead. */
        succession_begin_reign(lab, successor);
        successor->may_hold_lost_data = false;
        successor->full_sync_excuse = NULL;
        successor->shared_offset = INT64_MAX;
        old->following_ms = lab->reign_ms;
        EACH_NODE (node, lab)
            proxy_drop(&node->link);
        lab_ask(old, &state, "REPLICAOF 127.0.0.1 %d", old->link.port);
        old->ordered_ms = tool_monotonic_ms();
    }
    lab->successor = NULL;
    if (!lab_check(lab, PROMISE_RECOVER, is_done, "no handover to %s within %" PRId64 " s: %s",
                   successor->name, lab->options.patience_s, buffer_text(&state)))
        lab->is_stopped = true;
    buffer_free(&state);
}

void faults_begin(struct lab *lab, const struct step *step)
{
    struct lab_node *node = &lab->nodes[step->node];
    switch (step->action) {
    case ACTION_CUT:
    case ACTION_OVERFLOW:
        node->link.is_cut = true;
        proxy_drop(&node->link);
        if (step->action == ACTION_OVERFLOW)
            overflow(lab);
        break;
    case ACTION_BLACKHOLE:
        node->link.is_silent = true;
        break;
    case ACTION_DELAY:
        node->link.delay_ms = step->amount;
        break;
    case ACTION_THROTTLE:
        node->link.bytes_per_s = step->amount;
        break;
    case ACTION_FREEZE:
        child_signal(node->pid, SIGSTOP);
        node->is_frozen = true;
        break;
    case ACTION_KILL:
        kill_node(node);
        break;
    case ACTION_DISK_FULL:
    case ACTION_DISK_READONLY:
        node->disk.error = step->action == ACTION_DISK_FULL ? ENOSPC : EROFS;
        node->disk.refusals = 0;
        break;
    default:
        hand_over(node);
    }
}

void faults_end(struct lab *lab, const struct step *step)
{
    struct lab_node *node = &lab->nodes[step->node];
    if (step->action == ACTION_FREEZE) {
        child_signal(node->pid, SIGCONT);
        node->is_frozen = false;
    } else if (step->action == ACTION_KILL) {
        restart(node);
    } else if (is_disk_fault(step->action)) {
        node->disk.error = 0;
        if (node->lab->settings.ignores_disk_errors && node != lab->master)
            sync_judge_excuse(node, "it went on without its AOF");
    } else {
        node->link.is_cut = node->link.is_silent = false;
        node->link.delay_ms = node->link.bytes_per_s = 0;
    }
}
