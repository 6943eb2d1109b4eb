#include "replica/acks.h"

#include "server/persistence/aof.h"

/* Acknowledging after this many bytes, as well as each second, lets the master trim its backlog. */
#define ACK_PERIOD_BYTES ((int64_t)(512 * KIB))

static int64_t synced_offset(const struct node *node)
{
    return node->aof->state == AOF_WHOLE ? node->aof->synced_offset : -1;
}

/* Whether an AOF write has failed and is waiting for disk space to be freed. That may yet become a
 * fault, so the unwritten commands must not be acknowledged. */
static bool awaits_room(const struct node *node)
{
    return node->aof->file && node->aof->has_torn_end && !aof_refusal(node->aof);
}

static enum health_fault find_fault(const struct link *link)
{
    return health_find(link->node, link_stoppage(link), EFFECT_NO_ACKS);
}

void acks_send(struct link *link)
{
    char rooms[2][NUMBER_INTEGER_BYTES];
    enum health_fault fault = find_fault(link);
    /* A fault is repeated, which keeps the connection from timing out. */
    if (link->master_is_ebb && (fault || link->reported_fault))
        link_send(link,
                  (struct bytes[]){BYTES("REPLCONF"), BYTES("ebb-health"),
                                   bytes_from(health_name(fault))},
                  3);
    link->reported_fault = fault;
    link->client->ack_is_wanted &= awaits_room(link->node);
    link->acked_offset = awaits_room(link->node) ? link->node->aof->written_offset
                                                 : repl_stream_offset(&link->node->repl_stream);
    link->acked_synced_offset = synced_offset(link->node);
    link->acked_at_us = link->node->monotonic_us;
    if (!fault)
        link_send(link,
                  (struct bytes[]){BYTES("REPLCONF"), BYTES("ACK"),
                                   number_format(rooms[0], link->acked_offset), BYTES("FACK"),
                                   number_format(rooms[1], link->acked_synced_offset)},
                  link->acked_synced_offset < 0 ? 3 : 5);
}

static bool is_wanted_now(const struct link *link)
{
    return !awaits_room(link->node) &&
           (link->client->ack_is_wanted ||
            repl_stream_offset(&link->node->repl_stream) - link->acked_offset >= ACK_PERIOD_BYTES);
}

/* With the AOF on, the ACK waits for acks_work, after the AOF is written. If that write fails, this
 * replica cannot be promoted, so it must not have confirmed those commands. */
void acks_after_applying(struct link *link)
{
    if (!link->node->aof->file && is_wanted_now(link))
        acks_send(link);
}

void acks_work(struct link *link)
{
    struct node *node = link->node;
    if (is_wanted_now(link) || node->monotonic_us - link->acked_at_us >= LINK_ACK_PERIOD_US ||
        synced_offset(node) != link->acked_synced_offset ||
        find_fault(link) != link->reported_fault)
        acks_send(link);
    node_wake_at(node, link->acked_at_us + LINK_ACK_PERIOD_US);
}
