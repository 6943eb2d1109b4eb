/* Prefetching across clients. One that sends a single short request is only read when it is ready,
 * and run with the others that were, so that their cache misses overlap as a pipeline's do. */
#pragma once

#include "server/client/client.h"

/* Takes all the input that a client has, if it is such a request, and schedules the client. */
bool client_prefetch_defer(struct client *client, struct bytes input);

/* Fetches the keys that the first clients in `clients.due` are about to use. */
void client_prefetch_keys(struct node *node);
