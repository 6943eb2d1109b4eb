/* Prefetching across clients. A single short request is not run as soon as it is read. It waits
 * for the other clients that are readable in this turn, so that the cache misses on their keys
 * overlap, as they do within a pipeline. */
#pragma once

#include "server/client/client.h"

/* Takes all the input that a client has, if it is such a request, and schedules the client. */
bool client_prefetch_defer(struct client *client, struct bytes input);

/* Fetches the keys that the first clients in `clients.due` are about to use. */
void client_prefetch_keys(struct node *node);
