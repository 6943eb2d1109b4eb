#include "server/client/pubsub.h"

#include "base/glob.h"
#include "server/client/output.h"
#include "server/node/node.h"

void pubsub_init(struct node *node)
{
    for (int kind = 0; kind < SUB_KINDS; kind++)
        registry_init(&node->pubsub->registries[kind], &node->store.secret);
}

void pubsub_destroy(struct node *node)
{
    for (int kind = 0; kind < SUB_KINDS; kind++)
        registry_destroy(&node->pubsub->registries[kind]);
}

static void update_mode(struct client *client)
{
    client->modes &= ~(unsigned)MODE_SUBSCRIBED;
    for (int kind = 0; kind < SUB_KINDS; kind++)
        client->modes |= client->subscriptions[kind].count ? MODE_SUBSCRIBED : 0U;
}

void pubsub_join(struct client *client, enum subscription_kind kind, struct bytes name)
{
    registry_add(&client->node->pubsub->registries[kind], &client->subscriptions[kind], client, 0,
                 name);
    update_mode(client);
}

void pubsub_leave(struct client *client, enum subscription_kind kind, struct bytes name)
{
    struct registry *registry = &client->node->pubsub->registries[kind];
    struct interest *interest =
        registry_find(registry, &client->subscriptions[kind], client, 0, name);
    if (interest)
        registry_remove(registry, &client->subscriptions[kind], interest);
    update_mode(client);
}

void pubsub_leave_all(struct client *client)
{
    for (int kind = 0; kind < SUB_KINDS; kind++)
        registry_remove_all(&client->node->pubsub->registries[kind], &client->subscriptions[kind]);
    update_mode(client);
}

/* The message is encoded once: RESP2 and RESP3 differ in its first byte only. */
static size_t deliver(const struct topic *topic, const struct bytes *parts, size_t count)
{
    struct buffer encoded = {0};
    size_t delivered = 0;
    resp_append_command(&encoded, parts, count);
    LIST_EACH (link, &topic->interests) {
        struct client *client = interest_in_topic(link)->client;
        delivered += client->state != CLIENT_CLOSED;
        encoded.data[0] = client->reply.resp3 ? '>' : '*';
        client_push(client, buffer_bytes(&encoded));
    }
    buffer_free(&encoded);
    return delivered;
}

size_t pubsub_publish(struct node *node, enum subscription_kind kind, struct bytes channel,
                      struct bytes message)
{
    const struct topic *topic = registry_topic(&node->pubsub->registries[kind], channel);
    struct bytes label = kind == SUB_SHARD ? BYTES("smessage") : BYTES("message");
    size_t delivered = topic ? deliver(topic, (struct bytes[]){label, channel, message}, 3) : 0;
    if (kind == SUB_SHARD)
        return delivered;
    LIST_EACH (link, &node->pubsub->registries[SUB_PATTERN].topics) {
        struct bytes pattern = topic_name(topic_in_registry(link));
        if (glob_match(pattern, channel))
            delivered += deliver(topic_in_registry(link),
                                 (struct bytes[]){BYTES("pmessage"), pattern, channel, message}, 4);
    }
    return delivered;
}
