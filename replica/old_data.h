/* Decides whether a replica keeps its old data during a full sync, and drops it if not.
 *
 * Keeping it needs memory for two datasets. So it is dropped first if repl-diskless-load asks for
 * that, or once the two are not going to fit in maxmemory or in the cgroup's limit. The node's
 * files are left alone until the new data is whole, and are loaded again if the sync breaks. */
#pragma once

#include "server/node/node.h"

/* What was known about memory when the transfer began. */
struct old_data {
    size_t size_bytes;
    size_t used_bytes; /* by the whole node */
    size_t room_bytes; /* for the new data; SIZE_MAX if nothing limits it */
    const char *limit; /* which one that is */
};

struct old_data old_data_measure(struct node *node);

/* Why the old data must go now, or NULL. */
const char *old_data_reason_to_drop(const struct old_data *old, const struct node *node);

void old_data_drop(struct node *node, const char *reason);

/* For a sync that has broken. Does nothing unless the data was dropped and the files have it. */
void old_data_restore(struct node *node);
