/* Reading and scheduling clients.
 *
 * Input is read into one buffer that all clients share, and the driver runs it from there. Only
 * what is left over is copied to the client's own buffer, so an idle client needs no input
 * buffer. A client that still has requests when the turn's time is up goes on the runnable list,
 * and is not read again until they have run. Replies are buffered, and output.c sends them. */
#include "server/client/client.h"

#include "base/memory.h"
#include "server/client/client_acl.h"
#include "server/client/client_prefetch.h"
#include "server/client/output.h"
#include "server/client/pause.h"
#include "server/client/session.h"
#include "server/node/node.h"

#include <errno.h>
#include <inttypes.h>

#define READ_BYTES (64 * KIB)
#define LONG_READ_BYTES (384 * KIB) /* in the middle of a long request */
#define CARRIED_BYTES (128 * KIB)

/* How much input is buffered for a postponed client before reading stops. */
#define PARKED_BYTES (4 * MIB)

void clients_init(struct clients *clients)
{
    *clients = (struct clients){0};
    struct list *lists[] = {&clients->all,      &clients->sweep,     &clients->runnable,
                            &clients->writable, &clients->postponed, &clients->holding,
                            &clients->closed,   &clients->due,       &clients->memory.large};
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        list_init(lists[i]);
}

void clients_destroy(struct node *node)
{
    while (!list_is_empty(&node->clients->all))
        client_close(client_in_all(node->clients->all.next), "the server is stopping");
    clients_free_closed(node);
    buffer_free(&node->clients->shared_input);
}

/* A congested client is still read: many write a whole pipeline before they read a reply, and would
 * wait for ever. */
void client_update_interest(struct client *client)
{
    bool is_parked = client->state == CLIENT_POSTPONED ||
                     (client->modes & MODE_MASTER && client->state != CLIENT_ACTIVE);
    bool reads = !client->input_ended && !(is_parked && fifo_size(&client->input) > PARKED_BYTES) &&
                 !client_memory_forbids_reading(client);
    unsigned interest = (reads ? IO_READABLE : 0U) | (client->write_is_blocked ? IO_WRITABLE : 0U);
    if (interest != client->interest && client->socket) {
        client->interest = interest;
        client->node->io->watch(client->node->io, client->socket, &client->watcher, interest);
    }
}

static bool can_run(const struct client *client)
{
    return client->state == CLIENT_ACTIVE && !client->is_congested && !client->closes_after_reply &&
           !client->node->is_stopped;
}

/* Whether the client is in a wait that may last indefinitely. If it disconnects then, it may
 * retry on another server, so its command must not run here later. */
static bool waits_without_end(const struct client *client)
{
    const struct node *node = client->node;
    bool is_paused = node->pause->scope != PAUSE_NONE || node->phase.is_failing_over ||
                     node->phase.is_shutting_down;
    return client->key_wait || client->repl_wait.kind != WAIT_NONE ||
           (client->state == CLIENT_POSTPONED && is_paused && !(client->modes & MODE_MASTER));
}

static void after_run(struct client *client)
{
    if (client->state == CLIENT_CLOSED)
        return;
    if (fifo_size(&client->reply.out) > 0 || client->reply.has_overflowed)
        client_wrote(client);
    if (UNLIKELY(client->input_ended) && !list_is_linked(&client->run_link)) {
        if (waits_without_end(client))
            client_close(client, "the peer closed the connection");
        else if (can_run(client))
            client_close_after_reply(client);
    }
    if (UNLIKELY(fifo_size(&client->input) + session_queued_bytes(client) >
                 (client->parser.is_unauthenticated && acl_needs_login(client)
                      ? UNAUTHENTICATED_BUFFER_BYTES
                      : (size_t)client->node->config.query_limit_bytes)) &&
        !(client->modes & MODE_MASTER)) {
        client->node->stats.input_limit_closes++;
        log_event(&client->node->log, LOG_WARNING,
                  "Closing client %" PRIu64 ": its input is over client-query-buffer-limit",
                  client->id);
        client_close(client, "too much input");
    }
    client_memory_settle(client);
    client_update_interest(client);
}

static void run_buffered(struct client *client)
{
    if (UNLIKELY(client == client->node->clients->busy))
        return;
    client->is_retried = false;
    if (can_run(client))
        fifo_consume(&client->input, client->driver->run(client, fifo_bytes(&client->input)));
    after_run(client);
}

static int64_t receive(struct client *client, char *to, size_t size)
{
    struct node *node = client->node;
    int64_t count = node->io->read(node->io, client->socket, to, size);
    if (count > 0) {
        node->stats.reads++;
        node->stats.meters[client->modes & MODE_MASTER ? METER_REPL_INPUT : METER_INPUT] +=
            (uint64_t)count;
        client->active_at_us = node->monotonic_us;
    } else if (count == 0) {
        client->input_ended = true;
    } else if (count != -EAGAIN) {
        client_close(client, io_error_text(count));
    }
    return count;
}

static void read_into_own_buffer(struct client *client, size_t size)
{
    int64_t count = receive(client, buffer_reserve(&client->input.buffer, size), size);
    if (count > 0 && !client->closes_after_reply)
        client->input.buffer.size += (size_t)count;
}

/* Reads go to a buffer that all clients share and that stays in the cache. Only the start of an
 * unfinished request is copied, to the client's own buffer and later back. */
static void read_and_run(struct client *client)
{
    struct bytes kept = fifo_bytes(&client->input);
    if (kept.size > CARRIED_BYTES || !can_run(client)) {
        read_into_own_buffer(client, can_run(client) ? LONG_READ_BYTES : READ_BYTES);
        client_review_congestion(client);
        run_buffered(client);
        return;
    }
    size_t size = kept.size > READ_BYTES / 16 ? LONG_READ_BYTES : READ_BYTES;
    char *shared = buffer_reserve(&client->node->clients->shared_input, kept.size + size);
    int64_t count = receive(client, shared + kept.size, size);
    if (count > 0) {
        bytes_put(shared, kept);
        struct bytes input = {shared, kept.size + (size_t)count};
        if (kept.size == 0 && client->driver->defer && client->driver->defer(client, input))
            return;
        size_t used = client->driver->run(client, input);
        if (kept.size > 0)
            fifo_consume(&client->input, MIN(used, kept.size));
        if (MAX(used, kept.size) < input.size)
            buffer_append(&client->input.buffer, bytes_skip(input, MAX(used, kept.size)));
    }
    after_run(client);
}

static void on_ready(struct io_watcher *watcher, unsigned readiness)
{
    struct client *client = CONTAINER_OF(watcher, struct client, watcher);
    if (UNLIKELY(client == client->node->clients->busy))
        return;
    if (readiness & IO_WRITABLE) {
        client->write_is_blocked = false;
        client_update_interest(client);
        client_wrote(client);
    }
    if (!(readiness & IO_READABLE) || client->state == CLIENT_CLOSED)
        return;
    /* A client that has requests left from its last read gets no more until they have run. But a
     * postponed one may be retried in every turn, and its leaving must still be noticed. */
    if (!list_is_linked(&client->run_link))
        read_and_run(client);
    else if (client->is_retried)
        read_into_own_buffer(client, READ_BYTES);
    client_memory_count(client);
}

struct client *client_create(struct node *node, struct io_socket *socket,
                             const struct client_driver *driver)
{
    struct client *client = memory_alloc(sizeof *client);
    *client = (struct client){
        .node = node,
        .socket = socket,
        .watcher = {on_ready},
        .driver = driver,
        .id = ++node->clients->last_id,
        .created_at_us = node->monotonic_us,
        .active_at_us = node->monotonic_us,
    };
    session_init(client);
    if (socket) {
        list_append(&node->clients->all, &client->link);
        list_append(&node->clients->sweep, &client->sweep_link);
        node->clients->count++;
        client_update_interest(client);
    }
    client_memory_count(client);
    return client;
}

void client_unlist(struct client *client)
{
    client->node->clients->count -= list_is_linked(&client->link);
    list_remove(&client->link);
    list_remove(&client->sweep_link);
}

void client_close(struct client *client, const char *reason)
{
    struct node *node = client->node;
    if (client->state == CLIENT_CLOSED)
        return;
    client->state = CLIENT_CLOSED;
    client_unlist(client);
    struct list *links[] = {&client->run_link, &client->write_link, &client->wait_link,
                            &client->hold_link};
    for (size_t i = 0; i < COUNT_OF(links); i++)
        list_remove(links[i]);
    list_append(&node->clients->closed, &client->link);
    timers_stop(&node->timers, &client->timer);
    log_event(&node->log, LOG_VERBOSE, "Client %" PRIu64 " is closed: %s", client->id, reason);
    if (client->driver->closed)
        client->driver->closed(client, reason);
    client_memory_count(client);
    if (client->socket) {
        node->io->close(node->io, client->socket);
        client->socket = NULL;
    }
}

void client_close_after_reply(struct client *client)
{
    client->closes_after_reply = true;
    client_wrote(client);
}

void clients_free_closed(struct node *node)
{
    for (struct list *link; (link = list_pop(&node->clients->closed));) {
        struct client *client = client_in_all(link);
        if (client->driver->freed)
            client->driver->freed(client);
        session_destroy(client);
        client_memory_forget(client);
        fifo_free(&client->input);
        fifo_free(&client->reply.out);
        holds_free(&client->holds);
        buffer_free(&client->later_pushes);
        memory_free(client);
    }
}

void client_schedule(struct client *client)
{
    if (client->state != CLIENT_CLOSED)
        list_append(&client->node->clients->runnable, &client->run_link);
}

void clients_run_scheduled(struct node *node)
{
    struct clients *clients = node->clients;
    list_move_all(&clients->due, &clients->runnable);
    client_prefetch_keys(node);
    for (struct list *link; (link = list_pop(&clients->due));) {
        run_buffered(CONTAINER_OF(link, struct client, run_link));
        if (node_turn_is_spent(node))
            break;
    }
}

void client_postpone(struct client *client)
{
    client->state = CLIENT_POSTPONED;
    list_append(&client->node->clients->postponed, &client->wait_link);
}

void clients_resume_postponed(struct node *node)
{
    node->clients->retry_postponed = false;
    while (!list_is_empty(&node->clients->postponed)) {
        struct client *client = client_in_waiters(node->clients->postponed.next);
        client->is_retried = true;
        client_unblock(client);
    }
}

void client_block(struct client *client, struct list *waiters)
{
    if (client->state == CLIENT_CLOSED)
        return;
    client->state = CLIENT_BLOCKED;
    client->wait_is_silent = client->modes & (MODE_REPLY_OFF | MODE_REPLY_SKIP | MODE_REPLICA);
    list_append(waiters, &client->wait_link);
}

void client_set_timeout(struct client *client, int64_t timeout_ms,
                        void (*fire)(struct timer *timer))
{
    struct node *node = client->node;
    client->timer.fire = fire;
    if (timeout_ms > 0 && timeout_ms < INT64_MAX / 2 / US_PER_MS && client->state == CLIENT_BLOCKED)
        timers_start(&node->timers, &client->timer, node->monotonic_us + timeout_ms * US_PER_MS);
}

void client_unblock(struct client *client)
{
    if (client->state == CLIENT_CLOSED)
        return;
    client->state = CLIENT_ACTIVE;
    client->reply_waits = false;
    client->active_at_us = client->node->monotonic_us;
    list_remove(&client->wait_link);
    timers_stop(&client->node->timers, &client->timer);
    client_schedule(client);
    client_wrote(client);
}

void clients_release(struct list *waiters, const char *reply)
{
    while (!list_is_empty(waiters)) {
        struct client *client = client_in_waiters(waiters->next);
        if (reply && !client->wait_is_silent) {
            if (*reply == '-')
                reply_error(&client->reply, "%s", reply + 1);
            else
                reply_status(&client->reply, "%s", reply + 1);
            session_count_error(client);
        }
        client_unblock(client);
    }
}
