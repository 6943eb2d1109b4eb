/* Deleting keys whose deadline has passed: when they are touched, and as they fall due. */
#pragma once

#include "server/node/node.h"

/* Deletes a key that is due and tells the replicas. */
void expiry_delete(struct node *node, struct open_key *key);

/* Lazy expiry. While writes are held, the key stays and is only hidden. */
void expiry_on_access(struct node *node, struct open_key *key);

/* Deletes a few due keys of the next database that has any. Returns how many. */
size_t expiry_step(struct node *node);

/* One slice of active expiry by the deadline index. Has the loop wake at the next deadline. */
void expiry_work(struct node *node);
