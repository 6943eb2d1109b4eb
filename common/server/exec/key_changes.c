#include "server/exec/key_changes.h"

#include "server/client/pubsub.h"
#include "server/client/transaction.h"
#include "store/key.h"

static void publish_to(struct node *node, const char *prefix, int db, struct bytes suffix,
                       struct bytes message)
{
    struct buffer channel = {0};
    buffer_printf(&channel, "__%s@%d__:", prefix, db);
    buffer_append(&channel, suffix);
    pubsub_publish(node, SUB_CHANNEL, buffer_bytes(&channel), message);
    buffer_free(&channel);
}

void key_changes_publish(struct node *node, const char *event, int db, struct bytes name)
{
    const struct registry *registries = node->pubsub->registries;
    if (registry_size(&registries[SUB_CHANNEL]) + registry_size(&registries[SUB_PATTERN]) == 0)
        return;
    if (node->config.notify_events & NOTIFY_BY_KEY)
        publish_to(node, "keyspace", db, name, bytes_from(event));
    if (node->config.notify_events & NOTIFY_BY_EVENT)
        publish_to(node, "keyevent", db, bytes_from(event), name);
}

void key_changes_announce(struct node *node, struct open_key *key, enum notify_class event_class,
                          const char *event)
{
    watch_break(node, key->db, key->name, key->entry != NULL);
    if (key->entry)
        blocking_signal(node, key->db, key->name);
    if (key->entry && key->was_absent)
        key_changes_notify(node, NOTIFY_NEW, "new", key->db, key->name);
    key->was_absent = !key->entry;
    key_changes_notify(node, event_class, event, key->db, key->name);
}
