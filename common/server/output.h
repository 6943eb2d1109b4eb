/* Sending: once a turn for each client, and within its limits. */
#pragma once

#include "server/client.h"

/* A client with this much unsent is not run until it reads. */
#define OUTPUT_CONGESTED_BYTES (16 * MIB)

/* Before it has logged in, a client may leave no more than this unread, or have this much waiting.
 */
#define GUEST_BUFFER_BYTES (256 * KIB)

static inline size_t client_congestion_bytes(const struct client *client)
{
    return LIKELY(!client->parser.is_guest) ? OUTPUT_CONGESTED_BYTES : GUEST_BUFFER_BYTES;
}

/* A client with this many replies held is not run either. */
enum { OUTPUT_CONGESTED_HOLDS = 16 * 1024 };

/* To be called after writing to client->reply from outside its driver. */
void client_wrote(struct client *client);

/* Sends a message that is not a reply. */
void client_push(struct client *client, struct bytes encoded);

/* Writes straight to the socket, and returns how much it took. */
size_t client_send(struct client *client, const struct bytes *parts, size_t count);

size_t client_hard_limit_bytes(const struct client *client);

/* Closes the client if `unsent_bytes` breaks the limit of its class. Returns whether it did. */
bool client_enforce_limit(struct client *client, size_t unsent_bytes);

void clients_flush(struct node *node);

/* Visits every client about once a second, for its timeout, limits and spare buffers. */
void clients_sweep(struct node *node);
