#include "server/held.h"

#include "server/node.h"
#include "server/output.h"

void held_add(struct client *client, size_t position)
{
    struct node *node = client->node;
    if (position == reply_position(&client->reply) || client->state == CLIENT_CLOSED)
        return;
    holds_add(&client->holds, &client->reply, position, (uint64_t)stream_offset(&node->stream));
    list_append(&node->clients.holding, &client->hold_link);
}

void held_release(struct node *node)
{
    if (LIKELY(list_is_empty(&node->clients.holding)))
        return;
    uint64_t reached = (uint64_t)aof_published_offset(node);
    LIST_EACH (link, &node->clients.holding) {
        struct client *client = CONTAINER_OF(link, struct client, hold_link);
        size_t before = fifo_size(&client->holds.queue);
        holds_release(&client->holds, reached);
        if (!holds_any(&client->holds))
            list_remove(link);
        if (fifo_size(&client->holds.queue) != before)
            client_wrote(client);
    }
}

void held_fail(struct node *node, const char *cause)
{
    held_release(node);
    struct reply error = {0};
    reply_error(&error, "%s. The write is applied, but may be lost", cause);
    for (struct list *link; (link = list_pop(&node->clients.holding));) {
        struct client *client = CONTAINER_OF(link, struct client, hold_link);
        while (holds_any(&client->holds)) {
            holds_replace_oldest(&client->holds, &client->reply, fifo_bytes(&error.out));
            stats_count_error(&node->stats, bytes_from(cause));
        }
        client_wrote(client);
    }
    fifo_free(&error.out);
}
