/* Which clients have an interest in which names: watched keys, keys blocked on, channels. */
#pragma once

#include "base/list.h"
#include "store/table.h"

struct client;

struct topic {
    struct list interests; /* oldest first */
    size_t interest_count;
    struct list link;
    size_t name_size;
    char name[];
};

struct interest {
    struct topic *topic;
    struct client *client;
    int db;
    bool flag; /* for the module that owns the registry to use */
    struct list in_topic;
    struct list in_client;
};

/* One client's interests in one registry. */
struct interests {
    struct list list;
    size_t count;
    size_t size_bytes; /* as if it shared no topic with another client */
};

struct registry {
    struct table table;
    struct list topics;
};

void registry_init(struct registry *registry, const struct hash_secret *secret);

/* All interests must have been removed first. */
void registry_destroy(struct registry *registry);

static inline size_t registry_size(const struct registry *registry)
{
    return registry->table.count;
}

static inline struct bytes topic_name(const struct topic *topic)
{
    return (struct bytes){topic->name, topic->name_size};
}

/* NULL if nobody has an interest in it. */
struct topic *registry_topic(const struct registry *registry, struct bytes name);

struct interest *registry_find(const struct registry *registry, const struct interests *owned,
                               const struct client *client, int db, struct bytes name);

/* Returns the new interest, or NULL if the client had it. */
struct interest *registry_add(struct registry *registry, struct interests *owned,
                              struct client *client, int db, struct bytes name);

/* Removing a topic's last interest frees the topic. */
void registry_remove(struct registry *registry, struct interests *owned, struct interest *interest);
void registry_remove_all(struct registry *registry, struct interests *owned);

static inline struct interest *interest_in_topic(const struct list *link)
{
    return CONTAINER_OF(link, struct interest, in_topic);
}

static inline struct interest *interest_in_client(const struct list *link)
{
    return CONTAINER_OF(link, struct interest, in_client);
}

static inline struct topic *topic_in_registry(const struct list *link)
{
    return CONTAINER_OF(link, struct topic, link);
}
