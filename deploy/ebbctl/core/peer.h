/* A connection to one node, for asking and waiting for the answer. */
#pragma once

#include "core/transport.h"

#include <hiredis.h>

struct peer {
    struct address address;
    char name[ADDRESS_TEXT_BYTES]; /* HOST:PORT */
    struct transport transport;
    redisReader *reader; /* NULL once the connection has failed */
    redisReply *reply;   /* the latest */
    struct buffer error; /* why the latest call failed */
    bool was_refused;    /* that failure was an error reply, and the connection is still good */
    bool has_answered;
};

/* Connects and logs in. It must be closed even if that fails. */
bool peer_open(struct peer *peer, const struct address *address, const struct login *login);
void peer_close(struct peer *peer);

/* The format is hiredis's: spaces separate the arguments, %s is a text and %b a pointer and a size.
 * Returns NULL on any failure, an error reply too. The reply lasts until the next call. */
const redisReply *peer_ask(struct peer *peer, const char *format, ...);

/* False if CONFIG GET fails or the node lacks that setting. `value` lasts until the next call. */
bool peer_get_setting(struct peer *peer, const char *name, struct bytes *value);

const char *peer_error(struct peer *peer);
bool peer_has_timed_out(struct peer *peer);

/* Prints "ebbctl: HOST:PORT: " and the error. Returns EXIT_COULD_NOT_RUN. */
enum exit_status peer_fail(struct peer *peer);

/* Empty if it is not a string. Inline, since the daemon's library has a reply_text too. */
static inline struct bytes reply_text(const redisReply *reply)
{
    bool is_text = reply->type == REDIS_REPLY_STRING || reply->type == REDIS_REPLY_STATUS;
    return is_text ? (struct bytes){reply->str, reply->len} : BYTES("");
}
