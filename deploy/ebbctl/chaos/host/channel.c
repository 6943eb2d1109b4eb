/* hiredis's own adapter for libuv ignores a socket's errors, so a connection to a node that was
 * killed would wait for ever. This one passes them on. */
#include "chaos/host/channel.h"

#include "base/memory.h"
#include "base/words.h"
#include "core/tool.h"

#include <stdlib.h>

enum { RETRY_AFTER_MS = 20 };

struct poller {
    uv_poll_t handle;
    struct channel *channel; /* NULL once hiredis has let go */
    int events;
};

struct ticket {
    struct channel *channel;
    channel_handler *handler;
    void *data;
};

static void on_poll(uv_poll_t *handle, int status, int events)
{
    struct poller *poller = handle->data;
    if (status < 0)
        channel_close(poller->channel);
    if (poller->channel && (events & UV_READABLE))
        redisAsyncHandleRead(poller->channel->context);
    if (poller->channel && (events & UV_WRITABLE))
        redisAsyncHandleWrite(poller->channel->context);
}

static void watch(struct poller *poller, int added, int removed)
{
    int events = (poller->events | added) & ~removed;
    if (events != poller->events)
        uv_poll_start(&poller->handle, events, on_poll);
    poller->events = events;
}

static void add_read(void *poller)
{
    watch(poller, UV_READABLE, 0);
}

static void add_write(void *poller)
{
    watch(poller, UV_WRITABLE, 0);
}

static void remove_write(void *poller)
{
    watch(poller, 0, UV_WRITABLE);
}

static void on_closed(uv_handle_t *handle)
{
    memory_free(handle->data);
}

static void clean_up(void *data)
{
    struct poller *poller = data;
    poller->channel->context = NULL;
    poller->channel->retry_at_ms = tool_monotonic_ms() + RETRY_AFTER_MS;
    poller->channel = NULL;
    uv_close((uv_handle_t *)&poller->handle, on_closed);
}

bool channel_open(struct channel *channel)
{
    if (channel->context || tool_monotonic_ms() < channel->retry_at_ms)
        return channel->context != NULL;
    redisAsyncContext *context = redisAsyncConnect("127.0.0.1", channel->port);
    ASSERT(context);
    struct poller *poller = memory_zeroed(sizeof *poller);
    if (context->err || uv_poll_init(channel->loop, &poller->handle, context->c.fd) != 0) {
        redisAsyncFree(context);
        memory_free(poller);
        channel->retry_at_ms = tool_monotonic_ms() + RETRY_AFTER_MS;
        return false;
    }
    poller->handle.data = context->ev.data = poller;
    poller->channel = channel;
    context->ev.addRead = add_read;
    context->ev.addWrite = add_write;
    context->ev.delWrite = remove_write;
    context->ev.cleanup = clean_up;
    channel->context = context;
    return true;
}

void channel_close(struct channel *channel)
{
    if (channel->context)
        redisAsyncFree(channel->context);
}

static void on_reply(redisAsyncContext *context, void *reply, void *data)
{
    (void)context;
    struct ticket ticket = *(struct ticket *)data;
    memory_free(data);
    ticket.channel->waiting--;
    ticket.handler(ticket.data, reply);
}

static void send_formatted(struct ticket wanted, char *request, long long size)
{
    ASSERT(size > 0);
    struct ticket *ticket = NULL;
    if (wanted.handler) {
        ticket = memory_alloc(sizeof *ticket);
        *ticket = wanted;
        wanted.channel->waiting++;
    }
    bool is_sent = wanted.channel->context &&
                   redisAsyncFormattedCommand(wanted.channel->context, ticket ? on_reply : NULL,
                                              ticket, request, (size_t)size) == REDIS_OK;
    redisFreeCommand(request);
    if (!is_sent && ticket)
        on_reply(NULL, NULL, ticket);
}

void channel_send(struct channel *channel, channel_handler *handler, void *data, const char *format,
                  ...)
{
    char *request = NULL;
    va_list arguments;
    va_start(arguments, format);
    int size = redisvFormatCommand(&request, format, arguments);
    va_end(arguments);
    send_formatted((struct ticket){channel, handler, data}, request, size);
}

void channel_send_line(struct channel *channel, channel_handler *handler, void *data,
                       struct bytes line)
{
    struct words words = {0};
    ASSERT(words_split(&words, line) && words.count > 0);
    const char **texts = memory_alloc(words.count * sizeof *texts);
    size_t *sizes = memory_alloc(words.count * sizeof *sizes);
    for (size_t i = 0; i < words.count; i++) {
        texts[i] = words.items[i].data;
        sizes[i] = words.items[i].size;
    }
    char *request = NULL;
    long long size = redisFormatCommandArgv(&request, (int)words.count, texts, sizes);
    send_formatted((struct ticket){channel, handler, data}, request, size);
    memory_free(texts);
    memory_free(sizes);
    words_free(&words);
}

void channel_describe_reply(const redisReply *reply, struct buffer *out)
{
    if (reply->type == REDIS_REPLY_NIL) {
        buffer_append(out, BYTES("nil"));
    } else if (reply->type == REDIS_REPLY_INTEGER) {
        buffer_printf(out, "%lld", reply->integer);
    } else if (reply->type == REDIS_REPLY_ARRAY) {
        for (size_t i = 0; i < reply->elements; i++) {
            if (i > 0)
                buffer_append_byte(out, ' ');
            channel_describe_reply(reply->element[i], out);
        }
    } else {
        if (reply->type == REDIS_REPLY_ERROR)
            buffer_append_byte(out, '-');
        buffer_append(out, (struct bytes){reply->str, reply->len});
    }
}
