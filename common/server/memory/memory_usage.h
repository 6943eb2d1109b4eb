/* Where the node's memory is. */
#pragma once

#include "base/compiler.h"

struct node;

struct memory_usage {
    size_t used_bytes;
    size_t backlog_bytes;
    size_t replica_bytes;      /* the connections of replicas */
    size_t client_bytes;       /* all other connections */
    size_t index_bytes;        /* key tables and deadline indexes */
    size_t overhead_bytes;     /* the four above, and what was used at start */
    size_t client_limit_bytes; /* what maxmemory-clients comes to, or 0 */
};

struct memory_usage memory_usage_measure(const struct node *node);

/* What does not count against maxmemory: clients, scripts, replication and a running snapshot.
 * Evicting keys would not make these smaller, and each has a limit of its own. */
size_t memory_usage_uncounted_bytes(const struct node *node);

/* What counts against maxmemory. Memory that lazyfree is about to release is left out, or
 * deleting one large value would get many small ones evicted. */
size_t memory_usage_counted_bytes(const struct node *node);

/* About what the keys take. Unlike memory_usage_measure, it is quick. */
size_t memory_usage_data_bytes(const struct node *node);
