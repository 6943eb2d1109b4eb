/* Tells those who care that a key has changed: watchers, blocked clients and subscribers. */
#pragma once

#include "server/client/registry.h"
#include "server/exec/blocking.h"
#include "server/node/node.h"

void key_changes_publish(struct node *node, const char *event, int db, struct bytes name);
void key_changes_announce(struct node *node, struct open_key *key, enum notify_class event_class,
                          const char *event);

static inline void key_changes_notify(struct node *node, enum notify_class event_class,
                                      const char *event, int db, struct bytes name)
{
    if (UNLIKELY(node->config.notify_events & event_class))
        key_changes_publish(node, event, db, name);
}

static inline void key_changes_report(struct node *node, struct open_key *key,
                                      enum notify_class event_class, const char *event)
{
    node->changes++;
    if (UNLIKELY(registry_size(node->watches) | registry_size(&node->blocking->keys) |
                 (size_t)node->config.notify_events))
        key_changes_announce(node, key, event_class, event);
}
