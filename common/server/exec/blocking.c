#include "server/exec/blocking.h"

#include "base/memory.h"
#include "server/client/pause.h"
#include "server/client/session.h"
#include "server/exec/admission.h"
#include "server/exec/dispatch.h"

struct key_wait {
    struct interests keys;
    struct wait_condition condition;
    struct command *command;
    struct bytes *args;
    size_t argc;
};

struct signal {
    int db;
    size_t name_size;
};

void blocking_init(struct node *node)
{
    registry_init(&node->blocking->keys, &node->store.secret);
    list_init(&node->blocking->waiters);
}

void blocking_destroy(struct node *node)
{
    registry_destroy(&node->blocking->keys);
    fifo_free(&node->blocking->signals);
}

static void on_timeout(struct timer *timer)
{
    blocking_cancel(CONTAINER_OF(timer, struct client, timer), NULL);
}

void blocking_wait(struct call *call, const struct bytes *keys, size_t count,
                   struct wait_condition condition, int64_t timeout_ms)
{
    struct node *node = call->node;
    struct client *client = call->client;
    ASSERT(call->may_block && !client->key_wait);
    struct key_wait *wait = memory_alloc(sizeof *wait);
    *wait = (struct key_wait){.condition = condition,
                              .command = call->command,
                              .args = words_copy(call->args, call->argc),
                              .argc = call->argc};
    list_init(&wait->keys.list);
    for (size_t i = 0; i < count; i++)
        registry_add(&node->blocking->keys, &wait->keys, client, call->db, keys[i]);
    client->key_wait = wait;
    client->key_wait_bytes = memory_block_size(wait->args) + wait->keys.size_bytes;
    node->blocking->waiter_count++;
    client_block(client, &node->blocking->waiters);
    client_set_timeout(client, timeout_ms, on_timeout);
}

void blocking_forget(struct client *client)
{
    struct key_wait *wait = client->key_wait;
    if (!wait)
        return;
    registry_remove_all(&client->node->blocking->keys, &wait->keys);
    client->node->blocking->waiter_count--;
    client->key_wait = NULL;
    client->key_wait_bytes = 0;
    memory_free(wait->args);
    memory_free(wait);
}

/* The reply is what was written since `position`. */
static void end_wait(struct client *client, size_t position)
{
    if (client->wait_is_silent)
        reply_rewind(&client->reply, position);
    blocking_forget(client);
    client_unblock(client);
}

void blocking_cancel(struct client *client, const char *error)
{
    size_t position = reply_position(&client->reply);
    if (error)
        reply_error(&client->reply, "%s", error);
    else
        reply_null_array(&client->reply);
    session_count_error(client);
    end_wait(client, position);
}

void blocking_cancel_all(struct node *node, const char *error)
{
    while (!list_is_empty(&node->blocking->waiters))
        blocking_cancel(client_in_waiters(node->blocking->waiters.next), error);
}

static void add_signal(struct blocking *blocking, int db, struct bytes name)
{
    struct signal signal = {db, name.size};
    buffer_append(&blocking->signals.buffer, (struct bytes){(const char *)&signal, sizeof signal});
    buffer_append(&blocking->signals.buffer, name);
}

void blocking_signal(struct node *node, int db, struct bytes name)
{
    if (registry_topic(&node->blocking->keys, name))
        add_signal(node->blocking, db, name);
}

static bool is_first_of_its_db(const struct interest *interest)
{
    const struct list *head = &interest->topic->interests;
    for (const struct list *link = interest->in_topic.previous; link != head;
         link = link->previous) {
        const struct interest *earlier = interest_in_topic(link);
        if (earlier->db == interest->db && earlier->client->state == CLIENT_BLOCKED)
            return false;
    }
    return true;
}

/* One signal a key, since each may go through all of that key's waiters. */
void blocking_signal_all(struct node *node)
{
    LIST_EACH (link, &node->blocking->waiters) {
        LIST_EACH (key_link, &client_in_waiters(link)->key_wait->keys.list) {
            const struct interest *interest = interest_in_client(key_link);
            if (is_first_of_its_db(interest))
                add_signal(node->blocking, interest->db, topic_name(interest->topic));
        }
    }
}

static bool is_met(const struct key_wait *wait, struct bytes name, const struct entry *entry)
{
    return wait->condition.is_met(&wait->condition, wait->args, wait->argc, name, entry);
}

static struct client *first_to_serve(struct node *node, int db, struct bytes name)
{
    const struct topic *topic = registry_topic(&node->blocking->keys, name);
    if (!topic)
        return NULL;
    node_read_clock(node);
    const struct entry *entry =
        store_read(&node->store, db, name, store_hash(&node->store, name), TOUCH_NO);
    if (!entry)
        return NULL;
    LIST_EACH (link, &topic->interests) {
        struct client *client = interest_in_topic(link)->client;
        if (interest_in_topic(link)->db == db && client->state == CLIENT_BLOCKED &&
            is_met(client->key_wait, name, entry))
            return client;
    }
    return NULL;
}

static void serve(struct client *client, struct bytes name)
{
    const struct key_wait *wait = client->key_wait;
    struct command_start start = dispatch_begin_command(client);
    struct call call = dispatch_make_call(client, wait->command, wait->args, wait->argc);
    call.woken_by = &name;
    dispatch_execute(&call);
    end_wait(client, start.position);
    dispatch_end_command(client, call.command, start);
}

void blocking_serve(struct node *node)
{
    struct blocking *blocking = node->blocking;
    struct fifo *signals = &blocking->signals;
    while (UNLIKELY(fifo_size(signals) > 0) && !pause_holds_writes(node->pause) &&
           !node->clients->busy && !node->is_stopped) {
        struct signal signal;
        memcpy(&signal, fifo_bytes(signals).data, sizeof signal);
        /* Copy the name: serving a client may add signals, which reallocates the queue. */
        struct bytes *name = words_copy(
            &(struct bytes){fifo_bytes(signals).data + sizeof signal, signal.name_size}, 1);
        fifo_consume(signals, sizeof signal + signal.name_size);
        for (struct client *client; (client = first_to_serve(node, signal.db, *name));)
            serve(client, *name);
        memory_free(name);
    }
}

void blocking_work(struct node *node)
{
    if (UNLIKELY(node->pause->has_ended)) {
        node->pause->has_ended = false;
        blocking_signal_all(node);
    }
    blocking_serve(node);
}
