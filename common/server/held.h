/* Replies to writes, held until the log has the write. */
#pragma once

#include "server/client.h"

/* Holds what was written to client->reply since `position`, for the stream as it now ends. */
void held_add(struct client *client, size_t position);

/* Lets go of the replies whose writes are safe. */
void held_release(struct node *node);

/* Replaces the others by an error that starts with `cause`. */
void held_fail(struct node *node, const char *cause);
