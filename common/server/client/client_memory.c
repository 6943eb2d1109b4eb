#include "server/client/client_memory.h"

#include "base/memory.h"
#include "server/client/output.h"
#include "server/client/session.h"
#include "server/node/node.h"

#include <inttypes.h>
#include <stdlib.h>

#define LEAST_DEFAULT_LIMIT_BYTES (64 * MIB)

/* While all clients together hold less than this, drained buffers stay until the next sweep. That
 * spares busy connections an allocation for each batch. */
#define SPARE_BYTES (8 * MIB)

/* A buffer of this size is not worth giving back, nor is its client worth closing. */
#define SMALL_BYTES (4 * KIB)

#define CONGESTED_BYTES (16 * MIB)

/* How long a client may neither read nor send before the default limit may close it. TCP shows a
 * slow reader's progress only in steps of 64 KB or more. */
#define PATIENCE_US (8 * US_PER_S)

/* With this many times the limit, and no room left under maxmemory either, memory is scarce. */
enum { SCARCE_FACTOR = 4 };
#define REVIEW_PERIOD_US (100 * US_PER_MS)

void clients_memory_apply_config(struct node *node)
{
    const struct clients_limit *setting = &node->config.maxmemory_clients;
    size_t maxmemory = (size_t)node->config.maxmemory_bytes;
    size_t limit = (size_t)setting->amount;
    if (setting->kind == CLIENTS_LIMIT_PERCENT)
        limit = maxmemory / 100 * limit;
    else if (setting->kind == CLIENTS_LIMIT_AUTO)
        limit = maxmemory ? MAX(maxmemory / 10, LEAST_DEFAULT_LIMIT_BYTES) : 0;
    node->clients->memory.limit_bytes = limit ? limit : SIZE_MAX;
}

static size_t bytes_to_count(const struct client *client)
{
    return client->replica_conn ? 0 : session_memory_bytes(client);
}

static bool is_limited(const struct client *client)
{
    return list_is_linked(&client->sweep_link) && !client->no_evict && !client->asks_for_clock &&
           !(client->modes & (MODE_MASTER | MODE_REPLICA));
}

static void set_counts(struct client *client, size_t counted_bytes, size_t limited_bytes)
{
    struct clients_memory *all = &client->node->clients->memory;
    struct client_memory *own = &client->memory;
    all->total_bytes += counted_bytes - own->counted_bytes;
    all->limited_bytes += limited_bytes - own->limited_bytes;
    own->counted_bytes = counted_bytes;
    own->limited_bytes = limited_bytes;
    if (limited_bytes > sizeof *client + SMALL_BYTES)
        list_append(&all->large, &own->large_link);
    else
        list_remove(&own->large_link);
}

void client_memory_count(struct client *client)
{
    size_t size = bytes_to_count(client);
    size_t limited = is_limited(client) ? size : 0;
    if (UNLIKELY(size != client->memory.counted_bytes || limited != client->memory.limited_bytes))
        set_counts(client, size, limited);
}

void client_memory_forget(struct client *client)
{
    set_counts(client, 0, 0);
}

size_t clients_memory_bytes(const struct node *node)
{
    const struct client *current = node->clients->current;
    size_t total = node->clients->memory.total_bytes;
    return current ? total - current->memory.counted_bytes + bytes_to_count(current) : total;
}

void client_memory_trim(struct client *client)
{
    struct fifo *fifos[] = {&client->input, &client->reply.out, &client->holds.queue};
    for (size_t i = 0; i < COUNT_OF(fifos); i++) {
        if (fifos[i]->buffer.capacity > SMALL_BYTES)
            fifo_shrink(fifos[i]);
    }
    client_memory_count(client);
}

void client_memory_settle(struct client *client)
{
    const struct clients_memory *all = &client->node->clients->memory;
    client_memory_count(client);
    if (UNLIKELY(client->memory.limited_bytes > SMALL_BYTES) &&
        all->limited_bytes > MIN(SPARE_BYTES, all->limit_bytes / 4))
        client_memory_trim(client);
}

/* Many clients write a whole pipeline before they read. If its requests are larger than its
 * replies, holding them back would take more memory than running them. */
size_t client_congestion_bytes(const struct client *client)
{
    const struct clients_memory *all = &client->node->clients->memory;
    if (client->parser.is_unauthenticated)
        return UNAUTHENTICATED_BUFFER_BYTES;
    size_t size = CONGESTED_BYTES;
    if (is_limited(client))
        size = clients_memory_is_over_limit(all) ? 0 : MIN(size, all->limit_bytes / 4);
    size = MAX(size, CLIENT_LEAST_CONGESTED_BYTES);
    return MAX(size, fifo_size(&client->input));
}

static bool memory_is_scarce(const struct node *node)
{
    const struct clients_memory *all = &node->clients->memory;
    return all->limited_bytes / SCARCE_FACTOR > all->limit_bytes &&
           memory_used() > (size_t)node->config.maxmemory_bytes + all->limit_bytes;
}

/* A client that writes a whole pipeline before it reads waits for ever if it is not read, so that
 * is the last resort. */
bool client_memory_forbids_reading(const struct client *client)
{
    const struct clients_memory *all = &client->node->clients->memory;
    if (LIKELY(!clients_memory_is_over_limit(all)) || !is_limited(client) ||
        fifo_size(&client->input) < CLIENT_LEAST_CONGESTED_BYTES)
        return false;
    return client->state != CLIENT_ACTIVE ||
           (client->is_congested && memory_is_scarce(client->node));
}

static struct client *client_in_large(const struct list *link)
{
    return CONTAINER_OF(link, struct client, memory.large_link);
}

/* The size of the client's buffers if the client has stopped reading and sending. 0 if it is
 * active, or is waiting for this node. */
static size_t abandoned_bytes(const struct client *client)
{
    bool waits_for_node = client->state == CLIENT_POSTPONED || client->reply_waits ||
                          holds_any(&client->holds) || list_is_linked(&client->run_link);
    int64_t patience_us = memory_is_scarce(client->node) ? PATIENCE_US / 2 : PATIENCE_US;
    if ((waits_for_node && !client->write_is_blocked) ||
        client->node->monotonic_us - client->active_at_us < patience_us)
        return 0;
    return client->input.buffer.capacity + client->reply.out.buffer.capacity +
           session_queued_bytes(client);
}

struct candidate {
    struct client *client;
    size_t size_bytes;
};

static int compare_largest_first(const void *first, const void *second)
{
    const struct candidate *a = first, *b = second;
    if (a->size_bytes != b->size_bytes)
        return a->size_bytes < b->size_bytes ? 1 : -1;
    return a->client->id < b->client->id ? 1 : -1;
}

static void evict(struct client *client)
{
    struct node *node = client->node;
    struct buffer description = {0};
    session_describe(client, &description);
    log_event(&node->log, LOG_WARNING,
              "Closing client %" PRIu64 ", which holds %zu bytes: all clients together are over "
              "maxmemory-clients, which is %zu bytes. %s",
              client->id, client->memory.limited_bytes, node->clients->memory.limit_bytes,
              buffer_text(&description));
    buffer_free(&description);
    node->stats.evicted_clients++;
    client_close(client, "all clients together are over maxmemory-clients");
}

static void evict_largest(struct node *node, bool only_abandoned)
{
    struct clients_memory *all = &node->clients->memory;
    struct buffer list = {0};
    size_t left_bytes = 0;
    LIST_EACH (link, &all->large) {
        struct client *client = client_in_large(link);
        struct candidate candidate = {client, only_abandoned ? abandoned_bytes(client)
                                                             : client->memory.limited_bytes};
        left_bytes += candidate.size_bytes;
        if (candidate.size_bytes > 0)
            buffer_append(&list, (struct bytes){(const char *)&candidate, sizeof candidate});
    }
    struct candidate *candidates = (void *)list.data;
    size_t count = list.size / sizeof *candidates;
    if (count > 0)
        qsort(candidates, count, sizeof *candidates, compare_largest_first);
    /* If the excess is mostly that of clients that do read, closing the others would not help. */
    size_t tolerated_bytes = only_abandoned ? all->limit_bytes / 2 : 0;
    for (size_t i = 0;
         i < count && clients_memory_is_over_limit(all) && left_bytes > tolerated_bytes; i++) {
        left_bytes -= candidates[i].size_bytes;
        evict(candidates[i].client);
    }
    buffer_free(&list);
}

/* A socket turns writable only once much of its buffer is free. Trying sooner shows whether a slow
 * client reads at all. */
static void try_blocked_writes(struct clients_memory *all)
{
    LIST_EACH (link, &all->large) {
        struct client *client = client_in_large(link);
        if (client->write_is_blocked) {
            client->write_is_blocked = false;
            client_wrote(client);
        }
    }
}

/* A buffer grows by doubling. No client is closed for the part that it has not used. */
static void give_back_spare_room(struct clients_memory *all)
{
    LIST_EACH (link, &all->large) {
        struct client *client = client_in_large(link);
        if (!clients_memory_is_over_limit(all))
            return;
        fifo_fit(&client->input);
        fifo_fit(&client->reply.out);
        client_memory_count(client);
    }
}

void clients_memory_enforce(struct node *node)
{
    struct clients_memory *all = &node->clients->memory;
    bool is_over = clients_memory_is_over_limit(all);
    if (LIKELY(!is_over && !all->was_over_limit))
        return;
    bool is_default = node->config.maxmemory_clients.kind == CLIENTS_LIMIT_AUTO;
    int64_t gap_us = node->monotonic_us - all->reviewed_at_us;
    if (is_default && is_over && all->was_over_limit && gap_us < REVIEW_PERIOD_US) {
        node_wake_at(node, all->reviewed_at_us + REVIEW_PERIOD_US);
        return;
    }
    LIST_EACH (link, &all->large)
        client_memory_trim(client_in_large(link));
    if (!is_default)
        give_back_spare_room(all);
    /* After a long command, or before the first try, silence says nothing about a client. */
    if (!is_default || (all->was_over_limit && gap_us < US_PER_S))
        evict_largest(node, is_default);
    LIST_EACH (link, &all->large)
        client_update_interest(client_in_large(link));
    all->reviewed_at_us = node->monotonic_us;
    all->was_over_limit = clients_memory_is_over_limit(all);
    if (all->was_over_limit && is_default) {
        try_blocked_writes(all);
        node_wake_at(node, all->reviewed_at_us + REVIEW_PERIOD_US);
    }
}
