/* Does what one Sentinel with a quorum of 1 would do. It decides by the observer's samples, through
 * election.h, and knows nothing of the faults.
 *
 *     the master is down --> REPLICAOF NO ONE to the best replica --> the reply: a new reign
 *
 * Apart from that, any other node that does not follow the master is told to: a replica as soon as
 * it answers at all, and the old master once it is no longer down. */
#include "chaos/watch/supervisor.h"

#include "chaos/lab/progress.h"
#include "chaos/lab/samples.h"
#include "chaos/watch/election.h"
#include "chaos/watch/health_judge.h"
#include "chaos/watch/succession.h"
#include "chaos/watch/sync_judge.h"
#include "core/peer.h"

#include <inttypes.h>

static struct node_view view_of(const struct lab_node *node)
{
    const struct sample *sample = &node->sample;
    int64_t now_ms = node->lab->awake_ms;
    return (struct node_view){
        .is_connected = node->watch.context && sample->asked_ms > node->started_ms,
        .unanswered_ms = node->is_ping_unanswered ? now_ms - node->pinged_awake_ms : 0,
        .info = buffer_bytes(&sample->info),
        .info_age_ms = now_ms - sample->answered_awake_ms,
    };
}

PRINTF_LIKE(3) static void decide(struct lab_node *node, const char *kind, const char *format, ...)
{
    struct lab *lab = node->lab;
    struct buffer detail = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&detail, format, arguments);
    va_end(arguments);
    progress_say(lab, "  supervisor: %s", buffer_text(&detail));
    journal_add(&lab->supervisor.decisions, lab_at_ms(lab), node->index, kind,
                buffer_bytes(&detail));
    buffer_free(&detail);
}

static void review_state(struct lab_node *node)
{
    struct node_view view = view_of(node);
    int64_t down_after_ms = node->lab->plan->down_after_ms;
    const char *role = node == node->lab->master ? " (the master)" : "";
    bool was_down = node->is_down;
    node->is_down = election_is_down(&view, down_after_ms);
    const char *reply = buffer_text(&node->ping_reply);
    if (election_is_valid_ping_reply(bytes_from(reply)))
        reply = ""; /* that was to an earlier PING */
    if (node->is_down && !was_down)
        decide(node, "down", "%s%s is down: PING has had no valid reply for %" PRId64 " ms%s%.*s",
               node->name, role, down_after_ms, *reply ? ", but " : "", (int)strcspn(reply, " "),
               reply);
    else if (was_down && !node->is_down)
        decide(node, "up", "%s%s is up again", node->name, role);
}

static void on_promoted(void *data, const redisReply *reply)
{
    struct lab_node *node = data;
    struct lab *lab = node->lab;
    struct buffer answer = {0};
    lab->supervisor.candidate = NULL;
    if (reply && reply->type == REDIS_REPLY_STATUS) {
        lab->supervisor.failovers++;
        decide(node, "promoted", "%s is the master, on port %d", node->name, node->port);
        succession_depose_master(lab, node);
    } else if (!lab->is_stopped) {
        if (reply)
            channel_describe_reply(reply, &answer);
        decide(node, "abandon", "%s was not promoted: %s", node->name,
               reply ? buffer_text(&answer) : "the connection was lost");
        sync_judge_excuse(node, "it may have been a master for a moment");
        lab->supervisor.retry_awake_ms = lab->awake_ms + lab->plan->down_after_ms;
    }
    buffer_free(&answer);
}

/* Returns the best replica or NULL, and appends what was found of each. */
static struct lab_node *choose(struct lab *lab, struct buffer *findings)
{
    struct node_view master = view_of(lab->master), best_view = {0};
    struct lab_node *best = NULL;
    EACH_NODE (node, lab) {
        if (node == lab->master)
            continue;
        struct node_view view = view_of(node);
        const char *objection = election_objection(&view, &master, lab->plan->down_after_ms);
        buffer_printf(findings, "%s%s ", findings->size ? "; " : "", node->name);
        if (objection) {
            buffer_append(findings, bytes_from(objection));
            continue;
        }
        buffer_printf(findings, "has priority %" PRId64 " and offset %" PRId64,
                      election_priority(&view), election_offset(&view));
        if (!best || election_prefers(&view, &best_view)) {
            best = node;
            best_view = view;
        }
    }
    return best;
}

static void replace_master(struct lab *lab)
{
    struct supervisor *supervisor = &lab->supervisor;
    struct buffer findings = {0};
    struct lab_node *best = choose(lab, &findings);
    if (!best && !supervisor->has_found_nobody)
        decide(lab->master, "wait", "no replica can replace %s: %s", lab->master->name,
               buffer_text(&findings));
    supervisor->has_found_nobody = !best;
    if (best && channel_open(&best->orders)) {
        decide(best, "choose", "REPLICAOF NO ONE to %s: %s", best->name, buffer_text(&findings));
        health_judge_promotion(best);
        succession_expect_promotion(best);
        supervisor->candidate = best;
        channel_send(&best->orders, on_promoted, best, "REPLICAOF NO ONE");
    }
    buffer_free(&findings);
}

static void on_repointed(void *data, const redisReply *reply)
{
    struct lab_node *node = data;
    node->ordered_ms = tool_monotonic_ms();
    if (reply && reply->type == REDIS_REPLY_STATUS)
        node->is_deposed = false;
}

static void repoint(struct lab_node *node)
{
    struct lab *lab = node->lab;
    struct node_view view = view_of(node);
    bool is_master = bytes_is(field_text(view.info, "role"), "master");
    if (!is_master && field_number(view.info, "master_port", 0) == node->link.port)
        return;
    if (!view.is_connected || (is_master && node->is_down) || node->orders.waiting > 0 ||
        !samples_show_ready(node, MAX(node->ordered_ms, lab->reign_ms)) ||
        !channel_open(&node->orders))
        return;
    decide(node, is_master ? "demote" : "repoint", "%s%s is told to follow %s", node->name,
           is_master ? ", which acts as a master," : "", lab->master->name);
    channel_send(&node->orders, on_repointed, node, "REPLICAOF 127.0.0.1 %d", node->link.port);
}

void supervisor_tick(struct lab *lab)
{
    struct supervisor *supervisor = &lab->supervisor;
    if (!lab->plan->down_after_ms || !lab->origin_ms || lab->is_stopped)
        return;
    EACH_NODE (node, lab)
        review_state(node);
    if (supervisor->candidate || lab->successor)
        return;
    if (lab->master->is_down && !supervisor->is_held &&
        lab->awake_ms >= supervisor->retry_awake_ms) {
        replace_master(lab);
        return;
    }
    supervisor->has_found_nobody = false;
    EACH_NODE (node, lab) {
        if (node != lab->master)
            repoint(node);
    }
}
