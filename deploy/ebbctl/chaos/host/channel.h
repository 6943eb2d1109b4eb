/* An asynchronous connection to a node on loopback, which opens again when it is needed. It never
 * gives up on a request, so none that seemed lost can take effect later. */
#pragma once

#include "base/buffer.h"

#include <async.h>
#include <uv.h>

struct channel {
    uv_loop_t *loop;
    int port;
    redisAsyncContext *context; /* NULL while closed */
    size_t waiting;             /* requests with a handler and no answer yet */
    int64_t retry_at_ms;
};

/* Called once for each request, with NULL if the connection was lost. */
typedef void channel_handler(void *data, const redisReply *reply);

/* Whether requests can be sent. Connects if need be, but not again soon after a failure. */
bool channel_open(struct channel *channel);
void channel_close(struct channel *channel);

/* The format is hiredis's. `handler` may be NULL. */
void channel_send(struct channel *channel, channel_handler *handler, void *data, const char *format,
                  ...);

/* `line` is split into words as an inline command is. */
void channel_send_line(struct channel *channel, channel_handler *handler, void *data,
                       struct bytes line);

/* "nil", a number, a string, "-" and an error's text, or an array's items with spaces between. */
void channel_describe_reply(const redisReply *reply, struct buffer *out);
