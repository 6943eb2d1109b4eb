/* Test clients. They connect from the world's first host, over the simulated network.
 *
 * A command is a line of words, quoted as in an inline request. A reply is given as text: OK,
 * -ERR message, 42, (nil), a string as it is, or [first, second]. */
#pragma once

#include "sim.h"

#define SIM_CLOSED "(closed)"

struct sim_client {
    struct host *server;
    size_t awaited_count; /* commands without a reply so far */
    bool is_closed;

    /* If set, it gets each reply as it comes, and sim_client_reply gets none. */
    void (*on_reply)(struct sim_client *client, const char *reply);
    void *context; /* for on_reply */
    void *owner;   /* for the world's observer */

    struct list link;
    struct io_socket *socket;
    struct io_watcher watcher;
    struct fifo output;
    struct redisReader *reader;
    struct fifo replies; /* texts, each ended by a NUL */
    struct buffer reply;
};

struct sim_client *sim_client_connect(struct host *server);
void sim_client_free(struct sim_client *client);
void sim_clients_free(struct sim *sim);

/* Queues a command. The world does not move. */
PRINTF_LIKE(2) void sim_client_send(struct sim_client *client, const char *format, ...);

/* Steps until the next reply, which is valid until the one after it. SIM_CLOSED if none can come.
 */
const char *sim_client_reply(struct sim_client *client);

/* Sends a command on a connection that the host keeps for this, and steps until the reply. */
PRINTF_LIKE(2) const char *host_ask(struct host *host, const char *format, ...);

/* As host_ask, for a command that must not fail. */
PRINTF_LIKE(2) const char *host_do(struct host *host, const char *format, ...);

/* A number in the node's INFO. */
int64_t host_info(struct host *host, const char *field);
