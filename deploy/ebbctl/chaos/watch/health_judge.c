/* Checks the promises `progress` and `promotion`: a node that is stuck must not look healthy, and a
 * replica that knows it is behind must not be promoted. The evidence is the faults that ebbctl
 * made, the syncs that its proxies saw, the offsets, and its own writes. No node's account of its
 * health is believed.
 *
 * Time counts against a node only when it answers, and by at most LONGEST_STEP_MS for each answer.
 * A node that a busy machine does not schedule is therefore not mistaken for one that is stuck. */
#include "chaos/watch/health_judge.h"

#include "base/number.h"
#include "base/words.h"
#include "chaos/lab/progress.h"
#include "chaos/lab/samples.h"
#include "core/peer.h"

#include <inttypes.h>

enum {
    LONGEST_STEP_MS = 100,
    MASTER_HEARD_MS = 250,
    /* Enough for a node to notice what it was told outright: a failed write, or +FULLRESYNC. */
    NOTICE_MS = 1000,
};

static bool is_judged(const struct lab *lab)
{
    return lab->is_ebb && lab->origin_ms && !lab->is_settling;
}

static bool answers_pong(const struct lab_node *node)
{
    return bytes_equal(buffer_bytes(&node->ping_reply), BYTES("PONG"));
}

static bool looks_healthy(const struct lab_node *replica)
{
    return answers_pong(replica) && bytes_is(samples_field(replica, "master_link_status"), "up") &&
           field_number(buffer_bytes(&replica->sample.info), "slave_priority", 0) > 0;
}

/* Whether no fault keeps the master's writes from reaching the replica. */
static bool is_served(const struct lab_node *node)
{
    const struct lab_node *master = node->lab->master;
    const struct proxy *link = &node->link;
    return !link->is_cut && !link->is_silent && !link->delay_ms && !link->bytes_per_s &&
           field_number(buffer_bytes(&node->sample.info), "master_port", 0) == link->port &&
           samples_show_ready(master, node->lab->reign_ms) && !master->is_frozen &&
           !master->disk.error && answers_pong(master);
}

bool health_judge_is_known_behind(const struct lab_node *node)
{
    const struct evidence *evidence = &node->evidence;
    return evidence->losses == node->lab->losses && node->sample.offset < evidence->missed_offset;
}

static void note_behind(struct lab_node *node, int64_t offset, const char *sign)
{
    struct evidence *evidence = &node->evidence;
    if (!health_judge_is_known_behind(node))
        progress_say(node->lab, "  %s is knowingly behind: %s", node->name, sign);
    evidence->missed_offset = offset;
    evidence->sign = sign;
    evidence->losses = node->lab->losses;
}

static void watch_full_sync(struct lab_node *node, int64_t step_ms)
{
    struct evidence *evidence = &node->evidence;
    bool awaits_snapshot =
        node->sample.offset < node->snapshot_offset && proxy_has_announced_full_sync(&node->link);
    evidence->awaiting_snapshot_ms = awaits_snapshot ? evidence->awaiting_snapshot_ms + step_ms : 0;
    if (evidence->awaiting_snapshot_ms >= NOTICE_MS)
        note_behind(node, node->snapshot_offset, "it was told that it needs a full sync");
}

static void watch_offset(struct lab_node *node, int64_t step_ms)
{
    struct lab *lab = node->lab;
    struct evidence *evidence = &node->evidence;
    int64_t offset = node->sample.offset, master_offset = lab->master->sample.offset;
    bool has_moved = offset != evidence->offset;
    evidence->offset = offset;
    if (has_moved && looks_healthy(node))
        lab_check(lab, PROMISE_PROGRESS, true, "it applied more");
    if (has_moved || !is_served(node) || evidence->owed_offset <= offset) {
        evidence->owed_offset = is_served(node) ? master_offset : 0;
        evidence->stalled_ms = evidence->falsely_healthy_ms = 0;
        return;
    }
    if (node->sample.answered_ms - lab->master->sample.answered_ms > MASTER_HEARD_MS)
        return;
    evidence->falsely_healthy_ms = looks_healthy(node) ? evidence->falsely_healthy_ms + step_ms : 0;
    if (evidence->falsely_healthy_ms >= PROGRESS_BOUND_MS) {
        evidence->falsely_healthy_ms = 0;
        lab_check(lab, PROMISE_PROGRESS, false,
                  "for %d ms %s showed PONG, its link up and priority %.*s, but stayed at offset "
                  "%" PRId64 " while the master reached %" PRId64,
                  PROGRESS_BOUND_MS, node->name, BYTES_SHOWN(samples_field(node, "slave_priority")),
                  offset, master_offset);
    }
    bool is_disk = node->disk.error && node->disk.refusals > 0 && node->link.synced_count > 0;
    evidence->stalled_ms += is_disk ? step_ms * PROGRESS_BOUND_MS / NOTICE_MS : step_ms;
    if (evidence->stalled_ms >= PROGRESS_BOUND_MS) {
        note_behind(node, evidence->owed_offset,
                    is_disk ? "its disk refused writes, and it stopped applying the master's"
                            : "it stopped applying the master's writes over a sound link");
        evidence->owed_offset = master_offset;
        evidence->stalled_ms = 0;
    }
}

/* These refusals follow from the operator's settings, and another master would give them too. */
static bool is_refusal_by_setting(struct bytes reply)
{
    return bytes_starts_with(reply, BYTES("-OOM")) ||
           bytes_starts_with(reply, BYTES("-NOREPLICAS")) ||
           bytes_starts_with(reply, BYTES("-UNCONFIRMED"));
}

static void on_trial_write(void *data, const redisReply *reply)
{
    struct lab_node *node = data;
    struct buffer *answer = &node->trial_reply;
    answer->size = 0;
    if (reply)
        channel_describe_reply(reply, answer);
    bool is_accepted = bytes_equal(buffer_bytes(answer), BYTES("OK"));
    if (is_accepted)
        lab_check(node->lab, PROMISE_PROGRESS, true, "it took a write");
    if (is_accepted || is_refusal_by_setting(buffer_bytes(answer))) {
        node->evidence.falsely_healthy_ms = 0;
        answer->size = 0;
    }
}

static void watch_master(struct lab_node *node, int64_t step_ms)
{
    struct lab *lab = node->lab;
    struct evidence *evidence = &node->evidence;
    bool is_refusing = node->trial_reply.size > 0;
    bool is_holding = node->trials.waiting > 0 && !lab->settings.awaits_acks &&
                      node->sample.asked_ms > evidence->paused_until_ms &&
                      bytes_is(samples_field(node, "master_failover_state"), "no-failover");
    evidence->falsely_healthy_ms = answers_pong(node) && (is_refusing || is_holding)
                                       ? evidence->falsely_healthy_ms + step_ms
                                       : 0;
    if (evidence->falsely_healthy_ms >= PROGRESS_BOUND_MS) {
        evidence->falsely_healthy_ms = 0;
        lab_check(lab, PROMISE_PROGRESS, false,
                  "for %d ms the master %s answered PING with PONG, but a write got %s",
                  PROGRESS_BOUND_MS, node->name,
                  is_refusing ? buffer_text(&node->trial_reply) : "no answer");
    }
    if (lab->workload && node->trials.waiting == 0 && channel_open(&node->trials))
        channel_send(&node->trials, on_trial_write, node, "SET chaos:progress 1");
}

void health_judge_sample(struct lab_node *node)
{
    struct lab *lab = node->lab;
    struct evidence *evidence = &node->evidence;
    int64_t step_ms = MIN(node->sample.answered_ms - evidence->answered_ms, LONGEST_STEP_MS);
    evidence->answered_ms = node->sample.answered_ms;
    bool is_master = node == lab->master;
    if (!is_judged(lab) || evidence->reign != lab->reign || lab->successor ||
        !bytes_is(samples_field(node, "role"), is_master ? "master" : "slave")) {
        evidence->reign = lab->reign;
        evidence->owed_offset = evidence->falsely_healthy_ms = evidence->awaiting_snapshot_ms = 0;
    } else if (is_master) {
        watch_master(node, step_ms);
    } else {
        evidence->has_followed |= samples_show_following(node, 0);
        watch_full_sync(node, step_ms);
        watch_offset(node, step_ms);
    }
}

void health_judge_note_command(struct lab_node *node, const char *command)
{
    struct words words = {0};
    int64_t pause_ms = 0;
    if (words_split(&words, bytes_from(command)) && words.count >= 2 &&
        bytes_is(words.items[0], "client") &&
        (bytes_is(words.items[1], "unpause") ||
         (bytes_is(words.items[1], "pause") && words.count > 2 &&
          number_parse(words.items[2], &pause_ms))))
        node->evidence.paused_until_ms =
            pause_ms ? MAX(node->evidence.paused_until_ms,
                           tool_monotonic_ms() + MIN(pause_ms, INT64_MAX / 2))
                     : 0;
    words_free(&words);
}

void health_judge_promotion(struct lab_node *node)
{
    struct lab *lab = node->lab;
    const struct evidence *evidence = &node->evidence;
    if (!is_judged(lab))
        return;
    /* A replica that has loaded the RDB file of its first sync is merely behind. */
    bool has_history = bytes_equal(samples_field(node, "master_replid"),
                                   samples_field(lab->master, "master_replid"));
    if (node->starts > 1 && !evidence->has_followed && !has_history && node->sample.offset == 0 &&
        samples_field(node, "db0").size == 0 && samples_field(lab->master, "db0").size > 0)
        lab_check(lab, PROMISE_PROMOTION, false,
                  "%s was chosen, though it restarted empty and has not synced since", node->name);
    else
        lab_check(lab, PROMISE_PROMOTION, !health_judge_is_known_behind(node),
                  "%s was chosen at offset %" PRId64 " of at least %" PRId64 ", though %s",
                  node->name, node->sample.offset, evidence->missed_offset,
                  evidence->sign ? evidence->sign : "");
}
