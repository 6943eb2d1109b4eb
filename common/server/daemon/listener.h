/* The listening sockets. */
#pragma once

#include "io/io.h"
#include "server/config/config.h"

struct node;

enum listener_kind { LISTENER_PLAIN, LISTENER_TLS, LISTENER_HTTP };

struct listener {
    struct listener *next;
    struct node *node;
    struct io_socket *socket;
    struct io_watcher watcher;
    enum listener_kind kind;
};

struct listeners {
    struct listener *first;
};

/* Whether there is anything to listen on. */
bool listeners_are_configured(const struct config *config, struct buffer *error);

/* Binds the configured addresses. Connections, but for HTTP, wait until listeners_accept. */
bool listeners_open(struct node *node, struct buffer *error);
void listeners_accept(struct node *node);
void listeners_close(struct node *node);
