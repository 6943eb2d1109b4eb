/* Judges whether each full sync was needed. */
#pragma once

#include "chaos/lab/lab.h"

/* The `on_sync` callbacks of a node's two proxies. */
void sync_judge_on_link_sync(struct proxy *link, struct proxy_sync sync);
void sync_judge_on_announced_sync(struct proxy *announced, struct proxy_sync sync);

/* Allows the node full syncs for that reason, until it is seen to follow the master again. */
void sync_judge_excuse(struct lab_node *node, const char *reason);

/* Call it for each new sample. It withdraws the excuse of a replica that has synced. */
void sync_judge_review_excuses(struct lab_node *node);

void sync_judge_describe(const struct sync_record *record, struct buffer *out);
