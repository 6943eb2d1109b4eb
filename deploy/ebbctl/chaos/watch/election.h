/* Sentinel's rules for which node is down and which replica to promote. They go by answers to PING
 * and INFO alone. */
#pragma once

#include "base/buffer.h"

/* What a supervisor can know of a node. */
struct node_view {
    bool is_connected;
    int64_t unanswered_ms; /* for how long PING has had no valid reply */
    struct bytes info;
    int64_t info_age_ms;
};

/* `reply` is a status, or "-" and an error. */
bool election_is_valid_ping_reply(struct bytes reply);

bool election_is_down(const struct node_view *node, int64_t down_after_ms);

/* Why the node cannot replace that master, or NULL if it can. */
const char *election_objection(const struct node_view *node, const struct node_view *master,
                               int64_t down_after_ms);

bool election_prefers(const struct node_view *node, const struct node_view *other);
int64_t election_priority(const struct node_view *node);
int64_t election_offset(const struct node_view *node);
