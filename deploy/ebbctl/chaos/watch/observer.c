#include "chaos/watch/observer.h"

#include "chaos/lab/samples.h"
#include "chaos/watch/election.h"
#include "chaos/watch/health_judge.h"
#include "chaos/watch/sync_judge.h"
#include "core/peer.h"

#include <unistd.h>

enum { OBSERVE_EVERY_MS = 40, SILENT_AFTER_MS = 250 };

static void mark_progress(struct lab *lab, const struct sample *sample)
{
    if (lab->forgot_offset == INT64_MAX && sample->asked_ms > lab->forgot_ms)
        lab->forgot_offset = sample->offset;
    if (lab->mark_count == 0 ||
        lab->marks[(lab->mark_count - 1) % OFFSET_MARKS].offset != sample->offset)
        lab->marks[lab->mark_count++ % OFFSET_MARKS] =
            (struct offset_mark){sample->answered_ms, sample->offset};
}

static void on_ping(void *data, const redisReply *reply)
{
    struct lab_node *node = data;
    node->ping_reply.size = 0;
    if (reply)
        channel_describe_reply(reply, &node->ping_reply);
    if (election_is_valid_ping_reply(buffer_bytes(&node->ping_reply)))
        node->is_ping_unanswered = false;
}

static void on_info(void *data, const redisReply *reply)
{
    struct lab_node *node = data;
    struct sample *sample = &node->sample;
    if (!reply || reply->type != REDIS_REPLY_STRING)
        return;
    struct bytes info = reply_text(reply);
    sample->info.size = 0;
    buffer_append(&sample->info, info);
    sample->asked_ms = node->asking_ms;
    sample->answered_ms = tool_monotonic_ms();
    sample->answered_awake_ms = node->lab->awake_ms;
    if (!samples_show_ready(node, 0))
        return;
    sample->offset = field_number(info, "master_repl_offset", 0);
    if (node == node->lab->master)
        mark_progress(node->lab, sample);
    sync_judge_review_excuses(node);
    health_judge_sample(node);
}

static void ask(struct lab_node *node, int64_t now_ms)
{
    if (!node->is_ping_unanswered)
        node->pinged_awake_ms = node->lab->awake_ms;
    node->is_ping_unanswered = true;
    if (node->pid && node->watch.waiting == 0 && channel_open(&node->watch)) {
        node->asking_ms = now_ms;
        channel_send(&node->watch, on_ping, node, "PING");
        channel_send(&node->watch, on_info, node, "INFO");
    }
}

/* For how long the master has been known to have something that the node lacks. */
static int64_t measure_lag_ms(const struct lab_node *node, int64_t now_ms)
{
    const struct lab *lab = node->lab;
    const struct sample *sample = &node->sample;
    if (node->may_hold_lost_data) /* its offset is of another history */
        return now_ms - node->following_ms;
    bool is_silent = now_ms - sample->answered_ms > SILENT_AFTER_MS || !samples_show_ready(node, 0);
    int64_t known_ms = is_silent ? now_ms : sample->asked_ms, behind_since_ms = known_ms;
    for (size_t i = lab->mark_count; i-- > lab->mark_count - MIN(lab->mark_count, OFFSET_MARKS);) {
        if (lab->marks[i % OFFSET_MARKS].offset <= sample->offset)
            return MAX(known_ms - behind_since_ms, 0);
        behind_since_ms = lab->marks[i % OFFSET_MARKS].seen_ms;
    }
    /* Further back than the marks go. */
    return MAX(known_ms - behind_since_ms, node->lag_ms ? node->lag_ms + OBSERVE_EVERY_MS : 0);
}

static void measure_usage(struct usage *usage, pid_t pid, int64_t at_ms)
{
    struct series *memory = &usage->resident_bytes;
    if (at_ms / series_step_ms(memory) < (int64_t)memory->count)
        return;
    series_add(memory, at_ms, child_resident_bytes(pid));
    series_add(&usage->descriptors, at_ms, child_descriptor_count(pid));
}

void observer_tick(struct lab *lab)
{
    int64_t now_ms = tool_monotonic_ms(), at_ms = lab_at_ms(lab);
    if (now_ms - lab->observed_ms < OBSERVE_EVERY_MS)
        return;
    lab->observed_ms = now_ms;
    EACH_NODE (node, lab) {
        ask(node, now_ms);
        if (!lab->origin_ms)
            continue;
        node->lag_ms = node == lab->master ? 0 : measure_lag_ms(node, now_ms);
        if (node != lab->master)
            series_add(&node->lag, at_ms, node->lag_ms);
        if (samples_show_ready(node, 0))
            measure_usage(&node->usage, node->pid, at_ms);
    }
    if (lab->origin_ms)
        measure_usage(&lab->own_usage, getpid(), at_ms);
}
