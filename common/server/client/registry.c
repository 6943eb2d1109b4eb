#include "server/client/registry.h"

#include "base/memory.h"

static struct bytes topic_key(const void *topic)
{
    return topic_name(topic);
}

void registry_init(struct registry *registry, const struct hash_secret *secret)
{
    table_init(&registry->table, secret, topic_key);
    list_init(&registry->topics);
}

void registry_destroy(struct registry *registry)
{
    ASSERT(registry_size(registry) == 0);
    table_destroy(&registry->table, NULL, NULL);
}

struct topic *registry_topic(const struct registry *registry, struct bytes name)
{
    if (registry_size(registry) == 0)
        return NULL;
    return table_find(&registry->table, table_hash(&registry->table, name), name, topic_key);
}

struct interest *registry_find(const struct registry *registry, const struct interests *owned,
                               const struct client *client, int db, struct bytes name)
{
    const struct topic *topic = registry_topic(registry, name);
    if (!topic)
        return NULL;
    /* An interest is on both its topic's list and its client's, so search the shorter. */
    bool by_topic = topic->interest_count < owned->count;
    LIST_EACH (link, by_topic ? &topic->interests : &owned->list) {
        struct interest *interest = by_topic ? interest_in_topic(link) : interest_in_client(link);
        if (interest->topic == topic && interest->client == client && interest->db == db)
            return interest;
    }
    return NULL;
}

static struct topic *add_topic(struct registry *registry, struct bytes name)
{
    struct topic *topic = memory_zeroed(sizeof *topic + name.size);
    list_init(&topic->interests);
    topic->name_size = name.size;
    bytes_put(topic->name, name);
    list_append(&registry->topics, &topic->link);
    table_insert(&registry->table, table_hash(&registry->table, name), topic);
    return topic;
}

static size_t size_of_interest(const struct topic *topic)
{
    return sizeof(struct interest) + sizeof *topic + topic->name_size;
}

struct interest *registry_add(struct registry *registry, struct interests *owned,
                              struct client *client, int db, struct bytes name)
{
    if (registry_find(registry, owned, client, db, name))
        return NULL;
    struct topic *topic = registry_topic(registry, name);
    if (!topic)
        topic = add_topic(registry, name);
    struct interest *interest = memory_alloc(sizeof *interest);
    *interest = (struct interest){.topic = topic, .client = client, .db = db};
    list_append(&topic->interests, &interest->in_topic);
    topic->interest_count++;
    list_append(&owned->list, &interest->in_client);
    owned->count++;
    owned->size_bytes += size_of_interest(topic);
    return interest;
}

void registry_remove(struct registry *registry, struct interests *owned, struct interest *interest)
{
    struct topic *topic = interest->topic;
    list_remove(&interest->in_topic);
    list_remove(&interest->in_client);
    owned->count--;
    owned->size_bytes -= size_of_interest(topic);
    memory_free(interest);
    if (--topic->interest_count > 0)
        return;
    list_remove(&topic->link);
    table_remove(&registry->table, table_hash(&registry->table, topic_name(topic)),
                 (uintptr_t)topic);
    memory_free(topic);
}

void registry_remove_all(struct registry *registry, struct interests *owned)
{
    for (struct list *link; (link = list_pop(&owned->list));)
        registry_remove(registry, owned, interest_in_client(link));
}
