/* Pausing commands: by CLIENT PAUSE, or while the node needs its data to stand still. While
 * writes are paused nothing changes the data: not clients, expiry, eviction or the replication
 * stream. */
#pragma once

#include "base/timers.h"

struct node;

enum pause_scope { PAUSE_NONE, PAUSE_WRITES, PAUSE_ALL };

struct pause {
    struct node *node;
    enum pause_scope scope; /* of CLIENT PAUSE */
    struct timer timer;
    int write_holds; /* the node's own pauses, as for FAILOVER or a failed AOF */
    bool has_ended;  /* until the blocked clients have been looked at again */
};

/* A second pause can only widen and lengthen the first. */
void pause_clients(struct node *node, enum pause_scope scope, int64_t duration_ms);
void pause_end(struct node *node);

/* The node's own pause of writes. Calls nest: writes resume after the last release. */
void pause_hold_writes(struct node *node);
void pause_release_writes(struct node *node);

static inline bool pause_holds_writes(const struct pause *pause)
{
    return pause->scope != PAUSE_NONE || pause->write_holds > 0;
}
