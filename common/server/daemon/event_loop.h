/* The event loop. A "turn" is one pass of the loop. Each turn does this, on one thread:
 *
 * 1. It waits for events, and runs clients' commands for up to TURN_US.
 * 2. It writes the AOF, and only then sends to replicas and clients.
 * 3. It gives each kind of background work one "slice": usually at most SLICE_MAX_US.
 *    exec/fair_share.h says how that keeps up with slow commands.
 *
 * Replies leave before the background work, so a request waits for that work once at the most. The
 * loop is also where parts meet that may not call each other: it passes results on, and acts on the
 * flags that they set. */
#pragma once

#include "server/node/node.h"

enum { HZ_LIMIT = 500 };

/* Waits for events, until node->wake_us at the latest, and handles them. Call it until
 * node->is_stopped. */
void event_loop_turn(struct node *node);

/* For a node that has stopped: waits for events and handles them, and does nothing else. */
void event_loop_drain(struct node *node);
