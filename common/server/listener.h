/* The listening sockets. */
#pragma once

#include "io/io.h"
#include "server/config.h"

struct node;

struct listener {
    struct node *node;
    struct io_socket *socket;
    struct io_watcher watcher;
    bool is_secure;
};

struct listeners {
    size_t count;
    struct listener each[2 * BIND_LIMIT + 1]; /* plain, TLS, and a Unix socket */
};

/* Whether there is anything to listen on. */
bool listeners_are_configured(const struct config *config, struct buffer *error);

/* Binds the configured addresses. Connections wait until listeners_accept. */
bool listeners_open(struct node *node, struct buffer *error);
void listeners_accept(struct node *node);
void listeners_close(struct node *node);
