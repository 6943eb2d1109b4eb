/* The synthesized DEL: how a key leaves a master when no client has deleted it.
 *
 * Only the master decides that a key has expired or is evicted. It writes that decision to the
 * replication stream as an ordinary DEL, ahead of whichever command noticed. So replicas and the
 * AOF need neither a clock nor a policy to end up with the same keys. Until the DEL reaches a
 * replica, that replica only hides the key; see replica/logical_expiry.h. */
#pragma once

#include "server/node/node.h"

/* Deletes the key and tells replicas, watchers and subscribers. `event_class` is NOTIFY_EXPIRED or
 * NOTIFY_EVICTED. If `lazily`, a large value is freed on another thread. */
void synthesized_del(struct node *node, struct open_key *key, enum notify_class event_class,
                     bool lazily);
