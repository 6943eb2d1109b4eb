#include "server/client/pubsub.h"
#include "base/glob.h"
#include "base/memory.h"
#include "commands/shared/families.h"
#include "server/exec/call.h"
#include "server/persistence/aof.h"

/* `name` may be NULL. */
static void confirm(struct call *call, enum subscription_kind kind, const struct bytes *name)
{
    const struct interests *subscribed = call->client->subscriptions;
    reply_push(call->reply, 3);
    reply_bulk(call->reply, call->command->name);
    if (name)
        reply_bulk(call->reply, *name);
    else
        reply_null(call->reply);
    reply_count(call->reply, kind == SUB_SHARD
                                 ? subscribed[SUB_SHARD].count
                                 : subscribed[SUB_CHANNEL].count + subscribed[SUB_PATTERN].count);
}

static void subscribe(struct call *call, enum subscription_kind kind)
{
    for (size_t i = 1; i < call->argc; i++) {
        pubsub_join(call->client, kind, call->args[i]);
        confirm(call, kind, &call->args[i]);
    }
}

static void unsubscribe(struct call *call, enum subscription_kind kind)
{
    const struct interests *subscribed = &call->client->subscriptions[kind];
    if (call->argc == 1 && subscribed->count == 0)
        confirm(call, kind, NULL);
    while (call->argc == 1 && subscribed->count > 0) {
        struct bytes oldest = topic_name(interest_in_client(subscribed->list.next)->topic);
        struct bytes *name = words_copy(&oldest, 1);
        pubsub_leave(call->client, kind, *name);
        confirm(call, kind, name);
        memory_free(name);
    }
    for (size_t i = 1; i < call->argc; i++) {
        pubsub_leave(call->client, kind, call->args[i]);
        confirm(call, kind, &call->args[i]);
    }
}

static void subscribe_command(struct call *call)
{
    subscribe(call, SUB_CHANNEL);
}

static void psubscribe_command(struct call *call)
{
    subscribe(call, SUB_PATTERN);
}

static void ssubscribe_command(struct call *call)
{
    if (call->may_block)
        subscribe(call, SUB_SHARD);
    else
        call_fail(call, "ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
}

static void unsubscribe_command(struct call *call)
{
    unsubscribe(call, SUB_CHANNEL);
}

static void punsubscribe_command(struct call *call)
{
    unsubscribe(call, SUB_PATTERN);
}

static void sunsubscribe_command(struct call *call)
{
    unsubscribe(call, SUB_SHARD);
}

/* A message published on a replica is not propagated: only the master writes to the replication
 * stream. */
static void publish(struct call *call, enum subscription_kind kind)
{
    /* A message replayed from the AOF was already delivered when it was first published. */
    bool is_old = call_is_from_master(call) && call->node->phase.is_loading;
    reply_count(call->reply,
                is_old ? 0 : pubsub_publish(call->node, kind, call->args[1], call->args[2]));
    call->changed = call->node->role->is_master && !call->node->phase.is_loading &&
                    aof_has_room_for_messages(call->node);
}

static void publish_command(struct call *call)
{
    publish(call, SUB_CHANNEL);
}

static void spublish_command(struct call *call)
{
    publish(call, SUB_SHARD);
}

static void list_channels(struct call *call, enum subscription_kind kind)
{
    if (call->argc > 3) {
        call_fail_subcommand(call);
        return;
    }
    size_t position = reply_position(call->reply);
    size_t count = 0;
    LIST_EACH (link, &call->node->pubsub->registries[kind].topics) {
        struct bytes name = topic_name(topic_in_registry(link));
        if (call->argc == 2 || glob_match(call->args[2], name)) {
            reply_bulk(call->reply, name);
            count++;
        }
    }
    reply_insert_array(call->reply, position, count);
}

static void count_subscribers(struct call *call, enum subscription_kind kind)
{
    reply_array(call->reply, 2 * (call->argc - 2));
    for (size_t i = 2; i < call->argc; i++) {
        const struct topic *topic =
            registry_topic(&call->node->pubsub->registries[kind], call->args[i]);
        reply_bulk(call->reply, call->args[i]);
        reply_count(call->reply, topic ? topic->interest_count : 0);
    }
}

static void channels_command(struct call *call)
{
    list_channels(call, SUB_CHANNEL);
}

static void shardchannels_command(struct call *call)
{
    list_channels(call, SUB_SHARD);
}

static void numsub_command(struct call *call)
{
    count_subscribers(call, SUB_CHANNEL);
}

static void shardnumsub_command(struct call *call)
{
    count_subscribers(call, SUB_SHARD);
}

static void numpat_command(struct call *call)
{
    reply_count(call->reply, registry_size(&call->node->pubsub->registries[SUB_PATTERN]));
}

enum {
    PUBSUB_FLAGS = CMD_PUBSUB | CMD_ANYTIME,
    SUBSCRIBE_FLAGS = PUBSUB_FLAGS | CMD_NO_SCRIPT | CMD_SUBSCRIBED,
    PUBLISH_FLAGS = PUBSUB_FLAGS | CMD_FAST | CMD_REPLICATES,
};

static const struct command_row pubsub_rows[] = {
    {"channels", channels_command, -2, PUBSUB_FLAGS, NO_KEYS, "[pattern]",
     "Lists the channels that have subscribers."},
    {"shardchannels", shardchannels_command, -2, PUBSUB_FLAGS, NO_KEYS, "[pattern]",
     "Lists the shard channels that have subscribers."},
    {"numsub", numsub_command, -2, PUBSUB_FLAGS, NO_KEYS, "[channel ...]",
     "Counts the subscribers of channels."},
    {"shardnumsub", shardnumsub_command, -2, PUBSUB_FLAGS, NO_KEYS, "[channel ...]",
     "Counts the subscribers of shard channels."},
    {"numpat", numpat_command, 2, PUBSUB_FLAGS, NO_KEYS, "",
     "Counts the patterns that have subscribers."},
    {0},
};

static const struct command_row rows[] = {
    {"subscribe", subscribe_command, -2, SUBSCRIBE_FLAGS, NO_KEYS, "channel [channel ...]",
     "Listens to channels."},
    {"psubscribe", psubscribe_command, -2, SUBSCRIBE_FLAGS, NO_KEYS, "pattern [pattern ...]",
     "Listens to the channels that match patterns."},
    {"ssubscribe", ssubscribe_command, -2, SUBSCRIBE_FLAGS, KEYS(1, -1, 1), "channel [channel ...]",
     "Listens to shard channels."},
    {"unsubscribe", unsubscribe_command, -1, SUBSCRIBE_FLAGS, NO_KEYS, "[channel ...]",
     "Stops listening to some channels, or all."},
    {"punsubscribe", punsubscribe_command, -1, SUBSCRIBE_FLAGS, NO_KEYS, "[pattern ...]",
     "Stops listening to some patterns, or all."},
    {"sunsubscribe", sunsubscribe_command, -1, SUBSCRIBE_FLAGS, KEYS(1, -1, 1), "[channel ...]",
     "Stops listening to some shard channels, or all."},
    {"publish", publish_command, 3, PUBLISH_FLAGS, NO_KEYS, "channel message",
     "Sends a message to subscribers here and on replicas."},
    {"spublish", spublish_command, 3, PUBLISH_FLAGS, ONE_KEY, "channel message",
     "Sends a message on a shard channel."},
    {"pubsub", NULL, -2, 0, NO_KEYS, "", "Looks at subscriptions.", pubsub_rows},
    {0},
};

const struct command_family pubsub_family = {"pubsub", NULL, rows};
