/* The memory that clients hold: their input, replies, transactions, watches and subscriptions.
 *
 * None of it counts against maxmemory, so no client can make the master evict. It has a limit of
 * its own, maxmemory-clients. As the total grows, the node takes three steps:
 *
 * 1. Buffers that have drained are given back at once, rather than kept for the next request.
 * 2. Past the limit, a client with unread replies runs no more commands until it has read them.
 * 3. The largest clients are closed. A limit that the operator has set is enforced at once, as in
 *    Redis. The default closes only clients that have stopped reading or sending for some seconds.
 *
 * Replicas, the master and clients with NO-EVICT are outside the limit. */
#pragma once

#include "base/list.h"

struct node;
struct client;

/* No client has to wait with less than this unsent. */
#define CLIENT_LEAST_CONGESTED_BYTES (64 * KIB)

struct clients_memory {
    size_t total_bytes;   /* of all but replicas */
    size_t limited_bytes; /* of the clients that maxmemory-clients applies to */
    size_t limit_bytes;   /* SIZE_MAX for none */
    struct list large;    /* limited clients that are large enough to be worth closing */
    int64_t reviewed_at_us;
    bool was_over_limit; /* at reviewed_at_us */
};

/* One client's share of struct clients_memory. All zeroes means not counted yet. */
struct client_memory {
    size_t counted_bytes;
    size_t limited_bytes;
    struct list large_link;
};

static inline bool clients_memory_is_over_limit(const struct clients_memory *memory)
{
    return memory->limited_bytes > memory->limit_bytes;
}

void clients_memory_apply_config(struct node *node);

/* The total, including what the running command's client has gained since it was last counted. */
size_t clients_memory_bytes(const struct node *node);

/* Takes step 3 if it is due. To be called each turn, after replies are sent. */
void clients_memory_enforce(struct node *node);

/* To be called when the client's buffers may have changed, and before it is freed. */
void client_memory_count(struct client *client);
void client_memory_forget(struct client *client);

/* Both recount the client and may move its buffers, so never call them during its commands.
 * client_memory_settle frees drained buffers only if step 1 is due; client_memory_trim always
 * does. */
void client_memory_settle(struct client *client);
void client_memory_trim(struct client *client);

/* A client with this much unsent is not run until it reads. */
size_t client_congestion_bytes(const struct client *client);

/* Whether more of its input should be left in the socket for now. */
bool client_memory_forbids_reading(const struct client *client);
