/* Sending: once a turn for each client, and within its limits. */
#pragma once

#include "server/client/client.h"

/* Before it has logged in, a client may leave no more than this unread, or have this much waiting.
 */
#define UNAUTHENTICATED_BUFFER_BYTES (256 * KIB)

enum { OUTPUT_CONGESTED_HOLDS = 16 * 1024 };

/* Whether it has so many replies unsent or held that its next request must wait. */
static inline bool client_has_too_much_output(const struct client *client)
{
    size_t unsent = fifo_size(&client->reply.out);
    return (UNLIKELY(unsent >= CLIENT_LEAST_CONGESTED_BYTES) && !client->replica_conn &&
            unsent >= client_congestion_bytes(client)) ||
           holds_count(&client->holds) >= OUTPUT_CONGESTED_HOLDS;
}

/* Lets a client that had too much go on, if it now has well under that. */
void client_review_congestion(struct client *client);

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
