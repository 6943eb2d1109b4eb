/* Subscriptions, and the delivery of messages. */
#pragma once

#include "server/client/client.h"

struct pubsub {
    struct registry registries[SUB_KINDS];
};

void pubsub_init(struct node *node);
void pubsub_destroy(struct node *node);

/* Subscribing twice, or leaving what was not joined, changes nothing. */
void pubsub_join(struct client *client, enum subscription_kind kind, struct bytes name);
void pubsub_leave(struct client *client, enum subscription_kind kind, struct bytes name);
void pubsub_leave_all(struct client *client);

/* `kind` is SUB_CHANNEL, which reaches patterns too, or SUB_SHARD. Returns the count delivered. */
size_t pubsub_publish(struct node *node, enum subscription_kind kind, struct bytes channel,
                      struct bytes message);
