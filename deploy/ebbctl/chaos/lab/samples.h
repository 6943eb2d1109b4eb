/* What the latest answers to INFO say about the nodes. A function that takes `since_ms` ignores an
 * answer that was asked for before that time. */
#pragma once

#include "chaos/lab/lab.h"

struct bytes samples_field(const struct lab_node *node, const char *name);

/* Whether the node is running and has loaded its data. */
bool samples_show_ready(const struct lab_node *node, int64_t since_ms);

/* Whether the replica's link is up, and it has the current master's replication id. */
bool samples_show_following(const struct lab_node *node, int64_t since_ms);

/* Waits until the replica has all that the master has now. If it fails to, appends why. */
bool samples_await_catch_up(struct lab_node *node, int64_t deadline, struct buffer *state);
