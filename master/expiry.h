/* Deletes keys whose deadline has passed: when a command touches them, and as they fall due.
 *
 * Redis finds expired keys by sampling. Here each database keeps an index of its keys by deadline,
 * and the event loop wakes at the next one, so a key is deleted on time however few are due. The
 * price is the upkeep of that index, and that a burst of deadlines is worked off at once, in time
 * slices between commands. sampled_expiry.h offers Redis's pacing instead. */
#pragma once

#include "server/node/node.h"

/* Deletes a key that is due and tells the replicas. */
void expiry_delete(struct node *node, struct open_key *key);

/* Lazy expiry. While writes are paused, the key stays and is only hidden. */
void expiry_on_access(struct node *node, struct open_key *key);

/* Deletes a few due keys of the next database that has any. Returns how many. */
size_t expiry_step(struct node *node);

/* One slice of active expiry by the deadline index. Has the loop wake at the next deadline. */
void expiry_work(struct node *node);
