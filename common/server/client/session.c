#include "server/client/session.h"

#include "base/host_port.h"
#include "base/memory.h"
#include "server/client/client_acl.h"
#include "server/client/pubsub.h"
#include "server/client/transaction.h"
#include "server/node/node.h"

#include <inttypes.h>

void session_init(struct client *client)
{
    acl_log_out(client);
    list_init(&client->watched.list);
    for (int kind = 0; kind < SUB_KINDS; kind++)
        list_init(&client->subscriptions[kind].list);
}

void session_reset(struct client *client)
{
    transaction_end(client);
    pubsub_leave_all(client);
    list_remove(&client->monitor_link);
    memory_free(client->name);
    client->name = NULL;
    client->modes &= MODE_MASTER | MODE_REPLICA;
    client->db = 0;
    acl_log_out(client);
    client->reply.resp3 = client->no_evict = false;
}

void session_destroy(struct client *client)
{
    session_reset(client);
    memory_free(client->library_name);
    memory_free(client->library_version);
    memory_free(client->offer.ip);
}

size_t session_queued_bytes(const struct client *client)
{
    return client->transaction ? client->transaction->bytes : 0;
}

void session_count_error(struct client *client)
{
    if (client->reply.has_error)
        stats_count_error(&client->node->stats, reply_last_error(&client->reply));
    client->reply.has_error = false;
}

static int addresses_of(struct client *client, struct io_address *local, struct io_address *peer)
{
    *local = *peer = (struct io_address){"?", 0};
    struct io *io = client->node->io;
    return client->socket ? io->describe(io, client->socket, local, peer) : -1;
}

static void append_address(const struct client *client, struct buffer *out,
                           const struct io_address *address)
{
    if (!*address->ip)
        buffer_printf(out, "%s:0", client->node->config.unixsocket);
    else
        host_port_append(out, address->ip, address->port);
}

void session_address(struct client *client, bool of_peer, struct buffer *out)
{
    struct io_address local, peer;
    addresses_of(client, &local, &peer);
    append_address(client, out, of_peer ? &peer : &local);
}

bool session_is_local(struct client *client)
{
    struct io_address local, peer;
    addresses_of(client, &local, &peer);
    return !*peer.ip || strncmp(peer.ip, "127.", 4) == 0 || strcmp(peer.ip, "::1") == 0;
}

bool session_is_granted(struct client *client, int64_t grant)
{
    return grant == GRANT_YES || (grant == GRANT_LOCAL && session_is_local(client));
}

size_t session_memory_bytes(const struct client *client)
{
    size_t size = sizeof *client + client->input.buffer.capacity +
                  client->reply.out.buffer.capacity + client->holds.queue.buffer.capacity +
                  client->later_pushes.capacity + client->watched.size_bytes +
                  session_queued_bytes(client);
    for (int kind = 0; UNLIKELY(client->modes & MODE_SUBSCRIBED) && kind < SUB_KINDS; kind++)
        size += client->subscriptions[kind].size_bytes;
    return size + client->key_wait_bytes;
}

static void append_flags(const struct client *client, bool is_on_unix_socket, struct buffer *out)
{
    const struct {
        bool is_set;
        uint8_t letter;
    } flags[] = {
        {client->modes & MODE_MONITOR, 'O'},
        {client->modes & MODE_REPLICA, 'S'},
        {client->modes & MODE_MASTER, 'M'},
        {client->modes & MODE_SUBSCRIBED, 'P'},
        {client->modes & MODE_MULTI, 'x'},
        {client->state != CLIENT_ACTIVE, 'b'},
        {client->watch_is_broken, 'd'},
        {client->closes_after_reply, 'c'},
        {is_on_unix_socket, 'U'},
        {client->no_evict, 'e'},
    };
    size_t start = out->size;
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        if (flags[i].is_set)
            buffer_append_byte(out, flags[i].letter);
    }
    if (out->size == start)
        buffer_append_byte(out, 'N');
}

static const char *or_empty(const char *text)
{
    return text ? text : "";
}

void session_describe(struct client *client, struct buffer *out)
{
    int64_t now_us = client->node->monotonic_us;
    const struct buffer *input = &client->input.buffer;
    const struct reply *reply = &client->reply;
    struct io_address local, peer;
    int descriptor = addresses_of(client, &local, &peer);
    buffer_printf(out, "id=%" PRIu64 " addr=", client->id);
    append_address(client, out, &peer);
    buffer_append(out, BYTES(" laddr="));
    append_address(client, out, &local);
    buffer_printf(out, " fd=%d name=%s age=%" PRId64 " idle=%" PRId64 " flags=", descriptor,
                  or_empty(client->name), (now_us - client->created_at_us) / US_PER_S,
                  (now_us - client->active_at_us) / US_PER_S);
    append_flags(client, !*peer.ip, out);
    buffer_printf(out, " db=%d sub=%zu psub=%zu ssub=%zu multi=%" PRId64, client->db,
                  client->subscriptions[SUB_CHANNEL].count,
                  client->subscriptions[SUB_PATTERN].count, client->subscriptions[SUB_SHARD].count,
                  client->transaction ? (int64_t)client->transaction->count : -1);
    buffer_printf(
        out, " qbuf=%zu qbuf-free=%zu argv-mem=0 multi-mem=%zu rbs=%zu rbp=%zu obl=%zu oll=0",
        fifo_size(&client->input), input->capacity - input->size, session_queued_bytes(client),
        reply->out.buffer.capacity, reply->out.buffer.size, fifo_size(&reply->out));
    buffer_printf(out, " omem=%zu tot-mem=%zu events=%s%s cmd=%s user=%s redir=-1 resp=%d",
                  client->driver->unsent_bytes ? client->driver->unsent_bytes(client)
                                               : fifo_size(&reply->out),
                  session_memory_bytes(client), client->interest & IO_READABLE ? "r" : "",
                  client->interest & IO_WRITABLE ? "w" : "",
                  client->last_command ? client->last_command->full_name : "NULL",
                  client->user ? client->user->name : "", reply->resp3 ? 3 : 2);
    buffer_printf(out, " lib-name=%s lib-ver=%s", or_empty(client->library_name),
                  or_empty(client->library_version));
}
