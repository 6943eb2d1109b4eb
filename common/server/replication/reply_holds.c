#include "server/replication/reply_holds.h"

#include "server/client/output.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/replication/replica_conn.h"

static const char UNCONFIRMED[] = "UNCONFIRMED The write is applied on the master, but fewer than "
                                  "min-replicas-to-ack replicas have acknowledged it.";

struct deadline {
    int64_t offset;
    int64_t at_us;
};

static struct client *holder(const struct list *link)
{
    return CONTAINER_OF(link, struct client, hold_link);
}

static bool needs_acks(const struct node *node)
{
    return node->role->required_acks(node) > 0;
}

void reply_holds_add(struct client *client, size_t position)
{
    struct node *node = client->node;
    if (UNLIKELY(aof_refusal(node->aof)))
        return; /* writes are refused, so the command only published messages */
    node->replica_conns->wants_acks |= needs_acks(node);
    if (position == reply_position(&client->reply) || client->state == CLIENT_CLOSED)
        return;
    holds_add(&client->holds, &client->reply, position,
              (uint64_t)repl_stream_offset(&node->repl_stream));
    list_append(&node->clients->holding, &client->hold_link);
}

/* Turns into an error each delayed reply whose offset is above `after` and at most `last`. */
static void fail_between(struct node *node, int64_t after, int64_t last, const char *cause,
                         const char *more)
{
    struct reply error = {0};
    reply_error(&error, "%s%s", cause, more);
    LIST_EACH (link, &node->clients->holding) {
        struct client *client = holder(link);
        size_t count = holds_replace(&client->holds, &client->reply, (uint64_t)(after + 1),
                                     (uint64_t)last, fifo_bytes(&error.out));
        for (size_t i = 0; i < count; i++)
            stats_count_error(&node->stats, bytes_from(cause));
        if (!holds_any(&client->holds))
            list_remove(link);
        if (count > 0)
            client_wrote(client);
    }
    fifo_free(&error.out);
}

static void enforce_deadlines(struct node *node, int64_t acked)
{
    struct reply_holds *holds = node->reply_holds;
    int64_t end = repl_stream_offset(&node->repl_stream);
    if (holds->covered_offset != end || fifo_size(&holds->deadlines) == 0) {
        struct deadline next = {end, node->monotonic_us + node->config.ack_timeout_ms * US_PER_MS};
        buffer_append(&holds->deadlines.buffer, (struct bytes){(const char *)&next, sizeof next});
        holds->covered_offset = end;
    }
    int64_t too_late = acked;
    while (fifo_size(&holds->deadlines) > 0) {
        struct deadline oldest;
        memcpy(&oldest, fifo_bytes(&holds->deadlines).data, sizeof oldest);
        if (oldest.offset > acked && oldest.at_us > node->monotonic_us) {
            node_wake_at(node, oldest.at_us);
            break;
        }
        too_late = MAX(too_late, oldest.offset);
        fifo_consume(&holds->deadlines, sizeof oldest);
    }
    if (too_late > acked)
        fail_between(node, acked, too_late, UNCONFIRMED, "");
}

void reply_holds_release(struct node *node)
{
    if (UNLIKELY(aof_refusal(node->aof)) && !list_is_empty(&node->clients->holding))
        fail_between(node, aof_published_offset(node), INT64_MAX, aof_refusal(node->aof),
                     ". The write is applied, but may be lost");
    if (UNLIKELY(node->reply_holds->has_stepped_down))
        fail_between(node, node->reply_holds->last_confirmed_offset, INT64_MAX, UNCONFIRMED, "");
    node->reply_holds->has_stepped_down = false;
    if (LIKELY(list_is_empty(&node->clients->holding))) {
        fifo_consume(&node->reply_holds->deadlines, fifo_size(&node->reply_holds->deadlines));
        return;
    }
    int64_t reached = aof_published_offset(node);
    if (needs_acks(node)) {
        int64_t acked = replica_conns_acked_by(node, node->role->required_acks(node));
        reached = MIN(reached, acked);
        enforce_deadlines(node, acked);
    }
    LIST_EACH (link, &node->clients->holding) {
        struct client *client = holder(link);
        size_t before = holds_count(&client->holds);
        holds_release(&client->holds, (uint64_t)reached);
        if (!holds_any(&client->holds))
            list_remove(link);
        if (holds_count(&client->holds) != before)
            client_wrote(client);
    }
}

void reply_holds_fail_unconfirmed(struct node *node)
{
    if (!needs_acks(node) || node->reply_holds->has_stepped_down)
        return;
    node->reply_holds->has_stepped_down = true;
    node->reply_holds->last_confirmed_offset =
        replica_conns_acked_by(node, node->role->required_acks(node));
}
