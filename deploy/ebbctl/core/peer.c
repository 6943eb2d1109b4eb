#include "core/peer.h"

/* Ten times the longest that is expected, which is a digest with its keys. */
#define REPLY_LIMIT_BYTES (16 * MIB)

static void hang_up(struct peer *peer)
{
    if (!peer->reader)
        return;
    redisReaderFree(peer->reader);
    peer->reader = NULL;
    transport_close(&peer->transport);
}

static bool log_in(struct peer *peer, const struct login *login)
{
    const char *password = login->password ? login->password : "";
    if (login->user ? peer_ask(peer, "AUTH %s %s", login->user, password)
                    : peer_ask(peer, "AUTH %s", password))
        return true;
    /* If AUTH was renamed, the node's "unknown command" error quotes the password. */
    const char *error = peer_error(peer), *quote = strstr(error, ", with args beginning with");
    if (quote)
        peer->error.size = (size_t)(quote - error);
    return false;
}

bool peer_open(struct peer *peer, const struct address *address, const struct login *login)
{
    *peer = (struct peer){.address = *address};
    address_text(address, peer->name);
    if (!transport_open(&peer->transport, address, login, &peer->error))
        return false;
    peer->reader = redisReaderCreate();
    ASSERT(peer->reader);
    return (!login->user && !login->password) || log_in(peer, login);
}

void peer_close(struct peer *peer)
{
    hang_up(peer);
    freeReplyObject(peer->reply);
    peer->reply = NULL;
    buffer_free(&peer->error);
}

static bool send_formatted(struct peer *peer, const char *format, va_list arguments)
{
    peer->was_refused = false;
    /* A connection that has failed keeps its error. */
    if (!peer->reader)
        return false;
    peer->error.size = 0;
    char *request;
    int size = redisvFormatCommand(&request, format, arguments);
    ASSERT(size > 0);
    if (!transport_write(&peer->transport, (struct bytes){request, (size_t)size}, &peer->error))
        hang_up(peer);
    redisFreeCommand(request);
    return peer->reader;
}

static redisReply *read_reply(struct peer *peer)
{
    void *reply = NULL;
    size_t total_bytes = 0;
    while (redisReaderGetReply(peer->reader, &reply) == REDIS_OK && !reply) {
        char chunk[16 * KIB];
        size_t size = transport_read(&peer->transport, chunk, sizeof chunk, &peer->error);
        if (size == 0)
            return NULL;
        total_bytes += size;
        if (total_bytes > REPLY_LIMIT_BYTES) {
            buffer_printf(&peer->error, "its reply is over %d MB", (int)(REPLY_LIMIT_BYTES / MIB));
            return NULL;
        }
        redisReaderFeed(peer->reader, chunk, size);
    }
    if (!reply)
        buffer_printf(&peer->error, "it does not speak Redis's protocol (%s)",
                      peer->reader->errstr);
    return reply;
}

static const redisReply *receive(struct peer *peer)
{
    freeReplyObject(peer->reply);
    peer->reply = read_reply(peer);
    bool is_first = !peer->has_answered;
    peer->has_answered = true;
    if (!peer->reply) {
        if (is_first && !peer->transport.tls && !peer_has_timed_out(peer))
            buffer_printf(&peer->error, "; if that port is for TLS, give --tls");
        hang_up(peer);
    } else if (peer->reply->type == REDIS_REPLY_ERROR) {
        struct bytes message = {peer->reply->str, peer->reply->len};
        peer->was_refused = true;
        tool_append_shown(&peer->error, message);
        if (bytes_starts_with(message, BYTES("NOAUTH")))
            buffer_printf(&peer->error, " Set REDISCLI_AUTH, or give --pass.");
        return NULL;
    }
    return peer->reply;
}

const redisReply *peer_ask(struct peer *peer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    bool is_sent = send_formatted(peer, format, arguments);
    va_end(arguments);
    return is_sent ? receive(peer) : NULL;
}

bool peer_get_setting(struct peer *peer, const char *name, struct bytes *value)
{
    const redisReply *reply = peer_ask(peer, "CONFIG GET %s", name);
    if (!reply || reply->type != REDIS_REPLY_ARRAY || reply->elements != 2)
        return false;
    *value = reply_text(reply->element[1]);
    return true;
}

const char *peer_error(struct peer *peer)
{
    return buffer_text(&peer->error);
}

bool peer_has_timed_out(struct peer *peer)
{
    return !peer->was_refused && strstr(peer_error(peer), TRANSPORT_TIMEOUT_TEXT);
}

enum exit_status peer_fail(struct peer *peer)
{
    return tool_fail(EXIT_COULD_NOT_RUN, "%s: %s", peer->name, peer_error(peer));
}
