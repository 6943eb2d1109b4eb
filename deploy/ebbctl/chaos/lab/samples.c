#include "chaos/lab/samples.h"

#include <inttypes.h>

struct bytes samples_field(const struct lab_node *node, const char *name)
{
    return field_text(buffer_bytes(&node->sample.info), name);
}

bool samples_show_ready(const struct lab_node *node, int64_t since_ms)
{
    return node->pid && node->sample.asked_ms > MAX(since_ms, node->started_ms) &&
           bytes_is(samples_field(node, "loading"), "0");
}

bool samples_show_following(const struct lab_node *node, int64_t since_ms)
{
    const struct lab *lab = node->lab;
    since_ms = MAX(since_ms, lab->reign_ms);
    return samples_show_ready(node, since_ms) && samples_show_ready(lab->master, since_ms) &&
           node->link.synced_count > 0 && node->sample.offset >= node->snapshot_offset &&
           bytes_is(samples_field(node, "master_link_status"), "up") &&
           bytes_equal(samples_field(node, "master_replid"),
                       samples_field(lab->master, "master_replid"));
}

bool samples_await_catch_up(struct lab_node *node, int64_t deadline, struct buffer *state)
{
    struct lab *lab = node->lab;
    int64_t since_ms = tool_monotonic_ms(), goal = -1, losses = lab->losses;
    do {
        if (losses != lab->losses) {
            losses = lab->losses;
            goal = -1;
        }
        if (goal < 0 && samples_show_ready(lab->master, since_ms))
            goal = lab->master->sample.offset;
        if (goal >= 0 && samples_show_following(node, since_ms) && node->sample.offset >= goal)
            return true;
    } while (lab_wait(lab, deadline));
    if (goal < 0 || !samples_show_ready(node, since_ms))
        buffer_printf(state, "%s does not answer", goal < 0 ? lab->master->name : node->name);
    else if (bytes_is(samples_field(node, "role"), "master"))
        buffer_printf(state, "%s has become a master", node->name);
    else
        buffer_printf(state, "%s is at offset %" PRId64 " of %" PRId64 ", and its link is %.*s",
                      node->name, node->sample.offset, goal,
                      BYTES_SHOWN(samples_field(node, "master_link_status")));
    struct bytes error = samples_field(node, "master_link_error");
    if (error.size > 0)
        buffer_printf(state, " (%.*s)", BYTES_SHOWN(error));
    return false;
}
