#include "server/client/output.h"

#include "server/node/node.h"

#include <errno.h>
#include <inttypes.h>

#define WRITE_BYTES MIB /* for one client in one turn */
#define IDLE_BUFFERS_US (2 * US_PER_S)

/* Monitors share the subscribers' limit: their output, too, grows without their asking. */
static enum client_class class_of(const struct client *client)
{
    if (client->modes & MODE_REPLICA)
        return CLASS_REPLICA;
    return client->modes & (MODE_SUBSCRIBED | MODE_MONITOR) ? CLASS_PUBSUB : CLASS_NORMAL;
}

static bool breaks_limit(struct client *client, size_t unsent_bytes)
{
    const struct node *node = client->node;
    const struct output_limit *limit = &node->config.output_limits[class_of(client)];
    if (client->reply.has_overflowed)
        return true;
    if (limit->hard_bytes && unsent_bytes >= (size_t)limit->hard_bytes)
        return true;
    if (!limit->soft_bytes || unsent_bytes < (size_t)limit->soft_bytes) {
        client->over_soft_limit_since_us = 0;
        return false;
    }
    if (!client->over_soft_limit_since_us)
        client->over_soft_limit_since_us = node->monotonic_us;
    return node->monotonic_us - client->over_soft_limit_since_us > limit->soft_s * US_PER_S;
}

bool client_enforce_limit(struct client *client, size_t unsent_bytes)
{
    if (LIKELY(!breaks_limit(client, unsent_bytes)) || client->modes & MODE_MASTER)
        return false;
    client->node->stats.output_limit_closes++;
    log_event(&client->node->log, LOG_WARNING,
              "Closing client %" PRIu64 ": its output is over client-output-buffer-limit",
              client->id);
    client_close(client, "it is over client-output-buffer-limit");
    return true;
}

size_t client_hard_limit_bytes(const struct client *client)
{
    return (size_t)client->node->config.output_limits[class_of(client)].hard_bytes;
}

void client_wrote(struct client *client)
{
    client_memory_count(client);
    if (!client->socket ||
        (!client->replica_conn && client_enforce_limit(client, fifo_size(&client->reply.out))))
        return;
    if (!client->write_is_blocked)
        list_append(&client->node->clients->writable, &client->write_link);
}

void client_push(struct client *client, struct bytes encoded)
{
    if (client->state == CLIENT_CLOSED || client->closes_after_reply)
        return;
    if (client == client->node->clients->current || client == client->node->clients->busy) {
        buffer_append(&client->later_pushes, encoded);
        client_memory_count(client);
        return;
    }
    reply_raw(&client->reply, encoded);
    client_wrote(client);
}

size_t client_send(struct client *client, const struct bytes *parts, size_t count)
{
    struct node *node = client->node;
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += parts[i].size;
    int64_t result = node->io->write(node->io, client->socket, parts, count);
    if (result < 0 && result != -EAGAIN) {
        client_close(client, io_error_text(result));
        return 0;
    }
    size_t sent = (size_t)MAX(result, 0);
    node->stats.writes++;
    node->stats.meters[client->replica_conn ? METER_REPL_OUTPUT : METER_OUTPUT] += sent;
    if (sent < size) {
        client->write_is_blocked = true;
        client_update_interest(client);
    }
    return sent;
}

void client_review_congestion(struct client *client)
{
    if (LIKELY(!client->is_congested) ||
        fifo_size(&client->reply.out) >= client_congestion_bytes(client) / 2 ||
        holds_count(&client->holds) >= OUTPUT_CONGESTED_HOLDS)
        return;
    client->is_congested = false;
    client_schedule(client);
}

static void flush(struct client *client)
{
    if (client->reply_waits || client == client->node->clients->busy)
        return;
    struct bytes sendable = holds_sendable(&client->holds, &client->reply);
    struct bytes part = bytes_prefix(sendable, WRITE_BYTES);
    size_t sent = part.size ? client_send(client, &part, 1) : 0;
    reply_consume(&client->reply, sent);
    size_t unsent = fifo_size(&client->reply.out);
    if (sent > 0 && !(client->modes & (MODE_MASTER | MODE_REPLICA)))
        client->active_at_us = client->node->monotonic_us;
    if (sent < sendable.size)
        client_wrote(client);
    client_memory_settle(client);
    client_review_congestion(client);
    if (UNLIKELY(client->closes_after_reply) && unsent == 0)
        client_close(client, client->input_ended ? "the peer closed the connection" : "it is done");
}

void clients_flush(struct node *node)
{
    struct list batch;
    list_init(&batch);
    list_move_all(&batch, &node->clients->writable);
    for (struct list *link; (link = list_pop(&batch));)
        flush(CONTAINER_OF(link, struct client, write_link));
}

static void sweep(struct client *client)
{
    const struct node *node = client->node;
    int64_t idle_us = node->monotonic_us - client->active_at_us;
    if (idle_us > IDLE_BUFFERS_US && fifo_size(&client->input) == 0)
        fifo_free(&client->input);
    if (idle_us > IDLE_BUFFERS_US && fifo_size(&client->reply.out) == 0)
        fifo_free(&client->reply.out);
    client_memory_trim(client);
    bool may_idle = client->state != CLIENT_ACTIVE ||
                    client->modes & (MODE_SUBSCRIBED | MODE_MONITOR | MODE_REPLICA | MODE_MASTER);
    if (node->config.timeout_s && !may_idle && idle_us > node->config.timeout_s * US_PER_S)
        client_close(client, "it was idle for longer than timeout");
    else if (!client->replica_conn)
        client_enforce_limit(client, fifo_size(&client->reply.out));
}

void clients_sweep(struct node *node)
{
    struct list *link;
    for (size_t left = node->clients->count / (size_t)node->hz + 1;
         left > 0 && (link = list_pop(&node->clients->sweep)); left--) {
        list_append(&node->clients->sweep, link);
        sweep(CONTAINER_OF(link, struct client, sweep_link));
    }
}
