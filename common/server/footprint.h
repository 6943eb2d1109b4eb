/* Where the node's memory is. */
#pragma once

#include "base/compiler.h"

struct node;

struct footprint {
    size_t used_bytes;
    size_t backlog_bytes;
    size_t replica_bytes;  /* the connections of replicas */
    size_t client_bytes;   /* all other connections */
    size_t index_bytes;    /* key tables and deadline indexes */
    size_t overhead_bytes; /* the four above, and what was used at start */
};

struct footprint footprint_measure(const struct node *node);

/* What replication and a running snapshot take. Evicting for these would only make them grow. */
size_t footprint_uncounted_bytes(const struct node *node);
