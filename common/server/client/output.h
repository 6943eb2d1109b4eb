/* Sends replies, and enforces client-output-buffer-limit.
 *
 * Replies collect in the client's buffer and are written once a turn, after the AOF, so a
 * pipeline costs one system call. A reply that waits for an fsync or for replicas (resp/holds.h)
 * stays in the buffer, as does everything after it. A client with too much unsent is
 * "congested": its requests are not run until it reads, which slows it down instead of growing
 * its buffer. */
#pragma once

#include "server/client/client.h"

/* The limit on unread replies, and on pending input, for a client that has not logged in. */
#define UNAUTHENTICATED_BUFFER_BYTES (256 * KIB)

enum { OUTPUT_CONGESTED_HOLDS = 16 * 1024 };

/* Whether the client's next request must wait, because too many replies are unsent or are
 * waiting for an fsync or for replicas. */
static inline bool client_has_too_much_output(const struct client *client)
{
    size_t unsent = fifo_size(&client->reply.out);
    return (UNLIKELY(unsent >= CLIENT_LEAST_CONGESTED_BYTES) && !client->replica_conn &&
            unsent >= client_congestion_bytes(client)) ||
           holds_count(&client->holds) >= OUTPUT_CONGESTED_HOLDS;
}

/* Resumes a congested client once its unsent output is under half the threshold. */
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
