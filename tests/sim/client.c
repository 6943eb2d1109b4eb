#include "client.h"

#include "base/fields.h"
#include "resp/encode.h"

#include <errno.h>
#include <hiredis/hiredis.h>
#include <stdlib.h>

#define REPLY_TIMEOUT_US (120 * US_PER_S)

static struct io *io_of(const struct sim_client *client)
{
    return &client->server->sim->hosts[0]->io;
}

static void update_interest(struct sim_client *client)
{
    unsigned interest = IO_READABLE | (fifo_size(&client->output) ? IO_WRITABLE : 0U);
    io_of(client)->watch(io_of(client), client->socket, &client->watcher,
                         client->is_closed ? 0 : interest);
}

static void render(struct buffer *out, const redisReply *reply)
{
    if (reply->type == REDIS_REPLY_INTEGER) {
        buffer_printf(out, "%lld", reply->integer);
    } else if (reply->type == REDIS_REPLY_NIL) {
        buffer_printf(out, "(nil)");
    } else if (reply->type == REDIS_REPLY_ARRAY) {
        buffer_append_byte(out, '[');
        for (size_t i = 0; i < reply->elements; i++) {
            buffer_append(out, bytes_from(i ? ", " : ""));
            render(out, reply->element[i]);
        }
        buffer_append_byte(out, ']');
    } else {
        buffer_append(out, bytes_from(reply->type == REDIS_REPLY_ERROR ? "-" : ""));
        buffer_append(out, bytes_from(reply->str));
    }
}

static bool take_reply(struct sim_client *client)
{
    void *reply;
    if (redisReaderGetReply(client->reader, &reply) != REDIS_OK)
        sim_fail(client->server->sim, "%s sent a malformed reply: %s", client->server->address,
                 client->reader->errstr);
    if (!reply)
        return false;
    render(&client->replies.buffer, reply);
    buffer_append_byte(&client->replies.buffer, '\0');
    freeReplyObject(reply);
    client->awaited_count -= client->awaited_count > 0;
    if (client->on_reply)
        client->on_reply(client, sim_client_reply(client));
    return true;
}

static void on_ready(struct io_watcher *watcher, unsigned readiness)
{
    struct sim_client *client = CONTAINER_OF(watcher, struct sim_client, watcher);
    struct io *io = io_of(client);
    if (readiness & IO_WRITABLE) {
        struct bytes unsent = fifo_bytes(&client->output);
        int64_t sent = io->write(io, client->socket, &unsent, 1);
        fifo_consume(&client->output, (size_t)MAX(sent, 0));
    }
    char input[16 * KIB];
    int64_t count = io->read(io, client->socket, input, sizeof input);
    if (count > 0)
        redisReaderFeed(client->reader, input, (size_t)count);
    while (count > 0 && take_reply(client))
        continue;
    client->is_closed = count <= 0 && count != -EAGAIN;
    update_interest(client);
}

struct sim_client *sim_client_connect(struct host *server)
{
    struct sim_client *client = memory_alloc(sizeof *client);
    *client =
        (struct sim_client){.server = server, .watcher = {on_ready}, .reader = redisReaderCreate()};
    client->socket = io_of(client)->connect(io_of(client), server->address, HOST_PORT);
    list_append(&server->sim->clients, &client->link);
    update_interest(client);
    return client;
}

void sim_client_free(struct sim_client *client)
{
    if (!client)
        return;
    list_remove(&client->link);
    io_of(client)->close(io_of(client), client->socket);
    redisReaderFree(client->reader);
    fifo_free(&client->output);
    fifo_free(&client->replies);
    buffer_free(&client->reply);
    memory_free(client);
}

void sim_clients_free(struct sim *sim)
{
    LIST_EACH (link, &sim->clients)
        sim_client_free(CONTAINER_OF(link, struct sim_client, link));
}

static void send_line(struct sim_client *client, const char *format, va_list arguments)
{
    struct buffer line = {0};
    struct words words = {0};
    buffer_vprintf(&line, format, arguments);
    ASSERT(words_split(&words, buffer_bytes(&line)) && words.count > 0);
    sim_note(client->server->sim, "to %s: %.*s", client->server->address,
             BYTES_SHOWN(buffer_bytes(&line)));
    resp_append_command(&client->output.buffer, words.items, words.count);
    client->awaited_count++;
    update_interest(client);
    words_free(&words);
    buffer_free(&line);
}

void sim_client_send(struct sim_client *client, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    send_line(client, format, arguments);
    va_end(arguments);
}

const char *sim_client_reply(struct sim_client *client)
{
    const struct host *server = client->server;
    SIM_AWAIT(server->sim, fifo_size(&client->replies) || client->is_closed || server->is_off,
              REPLY_TIMEOUT_US);
    if (fifo_size(&client->replies) == 0)
        return SIM_CLOSED;
    client->reply.size = 0;
    buffer_append(&client->reply, bytes_from(fifo_bytes(&client->replies).data));
    fifo_consume(&client->replies, client->reply.size + 1);
    return buffer_text(&client->reply);
}

static const char *ask(struct host *host, const char *format, va_list arguments)
{
    if (host->console_start_count != host->start_count || host->console->is_closed) {
        sim_client_free(host->console);
        host->console = sim_client_connect(host);
        host->console_start_count = host->start_count;
    }
    send_line(host->console, format, arguments);
    return sim_client_reply(host->console);
}

const char *host_ask(struct host *host, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *reply = ask(host, format, arguments);
    va_end(arguments);
    return reply;
}

const char *host_do(struct host *host, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *reply = ask(host, format, arguments);
    va_end(arguments);
    if ((reply[0] == '-' && reply[1] >= 'A') || strcmp(reply, SIM_CLOSED) == 0)
        sim_fail(host->sim, "%s answered \"%s\" with %s", host->address, format, reply);
    return reply;
}

int64_t host_info(struct host *host, const char *field)
{
    int64_t value = field_number(bytes_from(host_do(host, "INFO")), field, INT64_MIN);
    if (value == INT64_MIN)
        sim_fail(host->sim, "the INFO of %s has no number for %s", host->address, field);
    return value;
}
