/* A watch's flag says whether its key was visible when it was set. */
#include "server/client/transaction.h"

#include "base/memory.h"
#include "server/node/node.h"

void transaction_begin(struct client *client)
{
    client->transaction = memory_zeroed(sizeof *client->transaction);
    client->modes |= MODE_MULTI;
}

void transaction_queue(struct client *client, struct command *command,
                       const struct request *request)
{
    struct transaction *transaction = client->transaction;
    if (transaction->count == transaction->capacity) {
        transaction->capacity = 2 * transaction->capacity + 8;
        transaction->commands = memory_resize(
            transaction->commands, transaction->capacity * sizeof *transaction->commands);
    }
    struct bytes *args = words_copy(request->args, request->argc);
    transaction->commands[transaction->count++] =
        (struct queued_command){command, args, request->argc};
    transaction->bytes += memory_block_size(args) + sizeof *transaction->commands;
    transaction->data_bytes += command->flags & CMD_DENY_OOM ? request->raw.size : 0;
    transaction->any_flags |= command->flags;
    transaction->missing_flags |= ~command->flags;
}

struct transaction *transaction_take(struct client *client)
{
    struct transaction *transaction = client->transaction;
    client->transaction = NULL;
    client->modes &= ~(unsigned)MODE_MULTI;
    watch_remove_all(client);
    return transaction;
}

void transaction_free(struct transaction *transaction)
{
    if (!transaction)
        return;
    for (size_t i = 0; i < transaction->count; i++)
        memory_free(transaction->commands[i].args);
    memory_free(transaction->commands);
    memory_free(transaction);
}

void transaction_end(struct client *client)
{
    transaction_free(transaction_take(client));
}

static bool is_visible(const struct store *store, const struct keyspace *space, struct bytes name)
{
    const struct entry *entry = space ? keyspace_find(space, store_hash(store, name), name) : NULL;
    return entry && !entry_is_due(entry, store->now_ms);
}

void watch_add(struct client *client, struct bytes name)
{
    struct store *store = &client->node->store;
    struct interest *watch =
        registry_add(client->node->watches, &client->watched, client, client->db, name);
    if (watch)
        watch->flag = is_visible(store, store_space(store, client->db), name);
}

void watch_remove_all(struct client *client)
{
    registry_remove_all(client->node->watches, &client->watched);
    client->watch_is_broken = false;
}

bool watch_holds(struct client *client)
{
    const struct store *store = &client->node->store;
    LIST_EACH (link, &client->watched.list) {
        const struct interest *watch = interest_in_client(link);
        if (watch->flag &&
            !is_visible(store, store_space(store, watch->db), topic_name(watch->topic)))
            return false;
    }
    return !client->watch_is_broken;
}

static void break_topic(const struct topic *topic, int db, bool exists_now)
{
    LIST_EACH (link, &topic->interests) {
        struct interest *watch = interest_in_topic(link);
        if (watch->db == db && (watch->flag || exists_now))
            watch->client->watch_is_broken = true;
    }
}

void watch_break(struct node *node, int db, struct bytes name, bool exists_now)
{
    const struct topic *topic = registry_topic(node->watches, name);
    if (topic)
        break_topic(topic, db, exists_now);
}

void watch_break_for_replaced(struct node *node, int db, const struct keyspace *next)
{
    LIST_EACH (link, &node->watches->topics) {
        const struct topic *topic = topic_in_registry(link);
        break_topic(topic, db, is_visible(&node->store, next, topic_name(topic)));
    }
}
