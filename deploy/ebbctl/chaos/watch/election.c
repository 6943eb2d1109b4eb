#include "chaos/watch/election.h"

#include "base/fields.h"

enum {
    INFO_VALID_MS = 5000,
    LINK_DOWN_PERIODS = 10, /* of down-after, on top of the time that the master has been down */
    DEFAULT_PRIORITY = 100,
};

bool election_is_valid_ping_reply(struct bytes reply)
{
    return bytes_equal(reply, BYTES("PONG")) || bytes_starts_with(reply, BYTES("-LOADING")) ||
           bytes_starts_with(reply, BYTES("-MASTERDOWN"));
}

bool election_is_down(const struct node_view *node, int64_t down_after_ms)
{
    return node->unanswered_ms > down_after_ms;
}

int64_t election_priority(const struct node_view *node)
{
    return field_number(node->info, "slave_priority", DEFAULT_PRIORITY);
}

int64_t election_offset(const struct node_view *node)
{
    return field_number(node->info, "slave_repl_offset", 0);
}

const char *election_objection(const struct node_view *node, const struct node_view *master,
                               int64_t down_after_ms)
{
    int64_t master_down_ms = master->unanswered_ms - down_after_ms;
    int64_t link_down_s = field_number(node->info, "master_link_down_since_seconds", 0);
    if (election_is_down(node, down_after_ms))
        return "is down";
    if (!node->is_connected)
        return "is disconnected";
    if (node->info_age_ms > INFO_VALID_MS)
        return "has stale INFO";
    if (!bytes_is(field_text(node->info, "role"), "slave"))
        return "is not a replica";
    if (election_priority(node) == 0)
        return "has priority 0";
    if (link_down_s > (master_down_ms + LINK_DOWN_PERIODS * down_after_ms) / MS_PER_S)
        return "lost its master too long ago";
    return NULL;
}

bool election_prefers(const struct node_view *node, const struct node_view *other)
{
    if (election_priority(node) != election_priority(other))
        return election_priority(node) < election_priority(other);
    return election_offset(node) > election_offset(other);
}
