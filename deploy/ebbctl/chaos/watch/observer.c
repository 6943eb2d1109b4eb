/* Sends each node PING and INFO all along. The director, the supervisor and the plots go by those
 * samples. */
#include "chaos/lab/lab.h"
#include "chaos/watch/election.h"
#include "core/peer.h"

#include <inttypes.h>
#include <unistd.h>

enum { OBSERVE_EVERY_MS = 40, SILENT_AFTER_MS = 250 };

struct bytes lab_field(const struct lab_node *node, const char *name)
{
    return field_text(buffer_bytes(&node->sample.info), name);
}

bool lab_node_is_ready(const struct lab_node *node, int64_t since_ms)
{
    return node->pid && node->sample.asked_ms > MAX(since_ms, node->started_ms) &&
           bytes_is(lab_field(node, "loading"), "0");
}

bool lab_node_follows(const struct lab_node *node, int64_t since_ms)
{
    const struct lab *lab = node->lab;
    since_ms = MAX(since_ms, lab->reign_ms);
    return lab_node_is_ready(node, since_ms) && lab_node_is_ready(lab->master, since_ms) &&
           node->link.stream_count > 0 && node->sample.offset >= node->snapshot_offset &&
           bytes_is(lab_field(node, "master_link_status"), "up") &&
           bytes_equal(lab_field(node, "master_replid"), lab_field(lab->master, "master_replid"));
}

bool lab_await_catch_up(struct lab_node *node, int64_t deadline, struct buffer *state)
{
    struct lab *lab = node->lab;
    int64_t since_ms = tool_monotonic_ms(), goal = -1, losses = lab->losses;
    do {
        if (losses != lab->losses) {
            losses = lab->losses;
            goal = -1;
        }
        if (goal < 0 && lab_node_is_ready(lab->master, since_ms))
            goal = lab->master->sample.offset;
        if (goal >= 0 && lab_node_follows(node, since_ms) && node->sample.offset >= goal)
            return true;
    } while (lab_wait(lab, deadline));
    if (goal < 0 || !lab_node_is_ready(node, since_ms))
        buffer_printf(state, "%s does not answer", goal < 0 ? lab->master->name : node->name);
    else if (bytes_is(lab_field(node, "role"), "master"))
        buffer_printf(state, "%s has become a master", node->name);
    else
        buffer_printf(state, "%s is at offset %" PRId64 " of %" PRId64 ", and its link is %.*s",
                      node->name, node->sample.offset, goal,
                      BYTES_SHOWN(lab_field(node, "master_link_status")));
    struct bytes error = lab_field(node, "master_link_error");
    if (error.size > 0)
        buffer_printf(state, " (%.*s)", BYTES_SHOWN(error));
    return false;
}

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
    if (!lab_node_is_ready(node, 0))
        return;
    sample->offset = field_number(info, "master_repl_offset", 0);
    if (node == node->lab->master)
        mark_progress(node->lab, sample);
    lab_review_excuses(node);
    lab_judge_sample(node);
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
    bool is_silent = now_ms - sample->answered_ms > SILENT_AFTER_MS || !lab_node_is_ready(node, 0);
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

void lab_observe(struct lab *lab)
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
        if (lab_node_is_ready(node, 0))
            measure_usage(&node->usage, node->pid, at_ms);
    }
    if (lab->origin_ms)
        measure_usage(&lab->own_usage, getpid(), at_ms);
}
