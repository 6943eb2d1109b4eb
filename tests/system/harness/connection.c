#include "connection.h"

#include "base/words.h"
#include "resp/encode.h"

#include <fcntl.h>
#include <sys/time.h>

enum { PIPELINE_DEPTH = 1000 };

static void release(void *connection)
{
    disconnect(connection);
}

struct connection *connection_try(int port)
{
    redisContext *context = redisConnect("127.0.0.1", port);
    if (!context || context->err) {
        redisFree(context);
        return NULL;
    }
    /* Or a server that is started later would keep the connection open. */
    fcntl(context->fd, F_SETFD, FD_CLOEXEC);
    redisSetTimeout(context, (struct timeval){.tv_sec = PATIENCE_S});
    struct connection *connection = test_alloc(sizeof *connection);
    connection->context = context;
    return defer(release, connection);
}

void disconnect(struct connection *connection)
{
    redisFree(connection->context);
    connection->context = NULL;
}

struct connection *connection_itself(struct connection *connection)
{
    return connection;
}

static void render(struct buffer *out, const redisReply *reply)
{
    if (reply->type == REDIS_REPLY_ARRAY) {
        buffer_append_byte(out, '[');
        for (size_t i = 0; i < reply->elements; i++) {
            buffer_append(out, i > 0 ? BYTES(", ") : BYTES(""));
            render(out, reply->element[i]);
        }
        buffer_append_byte(out, ']');
    } else if (reply->type == REDIS_REPLY_INTEGER) {
        buffer_printf(out, "%lld", reply->integer);
    } else if (reply->type == REDIS_REPLY_NIL) {
        buffer_append(out, BYTES("nil"));
    } else if (reply->type == REDIS_REPLY_STRING) {
        buffer_append_byte(out, '\'');
        for (size_t i = 0; i < reply->len; i++)
            buffer_append(out, reply->str[i] ? (struct bytes){&reply->str[i], 1} : BYTES("\\0"));
        buffer_append_byte(out, '\'');
    } else {
        buffer_printf(out, "%s%s", reply->type == REDIS_REPLY_ERROR ? "-" : "", reply->str);
    }
}

const char *reply_as_text(const redisReply *reply)
{
    struct buffer out = {0};
    render(&out, reply);
    return keep(&out).data;
}

const char *quoted(struct bytes value)
{
    struct buffer out = {0};
    buffer_append_quoted(&out, value);
    return keep(&out).data;
}

static void append_numbered(struct buffer *out, const char *words, int number)
{
    for (const char *mark; (mark = strchr(words, '#')); words = mark + 1)
        buffer_printf(out, "%.*s%d", (int)(mark - words), words, number);
    buffer_append(out, bytes_from(words));
}

const char *with_many(const char *command, int count, const char *words)
{
    struct buffer out = {0};
    buffer_append(&out, bytes_from(command));
    for (int i = 0; i < count; i++) {
        buffer_append_byte(&out, ' ');
        append_numbered(&out, words, i);
    }
    return keep(&out).data;
}

static void queue(struct connection *connection, struct bytes command)
{
    struct words words = {0};
    struct buffer encoded = {0};
    if (!words_split(&words, command))
        fail_test("a quote is not closed in: %.*s", BYTES_SHOWN(command));
    resp_append_command(&encoded, words.items, words.count);
    redisAppendFormattedCommand(connection->context, encoded.data, encoded.size);
    buffer_free(&encoded);
    words_free(&words);
}

void send_command(struct connection *connection, const char *command)
{
    queue(connection, bytes_from(command));
    for (int done = 0; !done;) {
        if (redisBufferWrite(connection->context, &done) != REDIS_OK)
            fail_test("cannot send %.200s: %s", command, connection->context->errstr);
    }
}

static const redisReply *next_reply(struct connection *connection, const char *awaited)
{
    void *reply;
    if (redisGetReply(connection->context, &reply) != REDIS_OK)
        fail_test("no reply came (%.200s): %s", awaited, connection->context->errstr);
    return defer(freeReplyObject, reply);
}

const redisReply *ask_reply(struct connection *connection, const char *command)
{
    queue(connection, bytes_from(command));
    return next_reply(connection, command);
}

const char *ask(struct connection *connection, const char *command)
{
    return reply_as_text(ask_reply(connection, command));
}

int64_t ask_integer(struct connection *connection, const char *command)
{
    const redisReply *reply = ask_reply(connection, command);
    if (reply->type != REDIS_REPLY_INTEGER)
        fail_test("%.200s: want an integer, got %s", command, reply_as_text(reply));
    return reply->integer;
}

void expect(struct connection *connection, const char *command, const char *pattern)
{
    expect_text(command, ask(connection, command), pattern);
}

void await(struct connection *connection, const char *command, const char *pattern)
{
    int64_t since_ms = monotonic_ms();
    for (const char *reply; !matches(reply = ask(connection, command), pattern);)
        keep_waiting(since_ms, text("%s to give %s, not %.500s", command, pattern, reply));
}

void expect_next(struct connection *connection, const char *pattern)
{
    expect_text("the next reply", reply_as_text(next_reply(connection, pattern)), pattern);
}

static const redisReply *read_successes(struct connection *connection, int count, const char *what)
{
    for (;;) {
        const redisReply *reply = next_reply(connection, what);
        if (reply->type == REDIS_REPLY_ERROR)
            fail_test("%.200s: got -%s", what, reply->str);
        if (--count == 0)
            return reply;
    }
}

const char *run_commands(struct connection *connection, const char *commands)
{
    int count = 1;
    const char *rest = commands;
    for (const char *end; (end = strstr(rest, "; ")); rest = end + 2, count++)
        queue(connection, (struct bytes){rest, (size_t)(end - rest)});
    queue(connection, bytes_from(rest));
    return reply_as_text(read_successes(connection, count, commands));
}

void run_many(struct connection *connection, int count, const char *command)
{
    struct buffer numbered = {0};
    for (int i = 0; i < count; i++) {
        numbered.size = 0;
        append_numbered(&numbered, command, i);
        queue(connection, buffer_bytes(&numbered));
        if ((i + 1) % PIPELINE_DEPTH == 0 || i + 1 == count)
            read_successes(connection, i % PIPELINE_DEPTH + 1, command);
    }
    buffer_free(&numbered);
}

void expect_closed(struct connection *connection)
{
    int64_t since_ms = monotonic_ms();
    for (void *reply; redisGetReply(connection->context, &reply) == REDIS_OK;)
        freeReplyObject(reply);
    if (monotonic_ms() - since_ms >= PATIENCE_S * MS_PER_S / 2)
        fail_test("the connection stays open");
}
