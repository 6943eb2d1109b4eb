/* Prefetching across clients. One that sends a single short request is only read when it is ready,
 * and run with the others that were, so that their cache misses overlap as a pipeline's do. */
#pragma once

#include "server/client.h"

#define FORESEEN_BYTES ((size_t)128)

/* Fetches the keys that the first clients in `clients.due` are about to use. */
void foresee_keys(struct node *node);
