#include "server/listener.h"

#include "base/memory.h"
#include "server/dispatch.h"
#include "server/node.h"

#include <errno.h>

enum { ACCEPTS_PER_TURN = 64 };

static void admit(struct node *node, struct io_socket *socket)
{
    if (node->clients.count < (size_t)node->config.maxclients) {
        node->stats.connections++;
        client_create(node, socket, &dispatch_driver);
        return;
    }
    node->stats.rejected_connections++;
    node->io->write(node->io, socket, &BYTES("-ERR max number of clients reached\r\n"), 1);
    node->io->close(node->io, socket);
}

static void on_ready(struct io_watcher *watcher, unsigned readiness)
{
    (void)readiness;
    struct listener *listener = CONTAINER_OF(watcher, struct listener, watcher);
    struct node *node = listener->node;
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        struct io_socket *socket;
        int error = node->io->accept(node->io, listener->socket, &socket);
        if (error == -EAGAIN)
            return;
        if (error) {
            node->stats.rejected_connections++;
            log_event(&node->log, LOG_WARNING, "Cannot accept a connection: %s",
                      io_error_text(error));
            return;
        }
        admit(node, socket);
    }
}

static bool open_one(struct node *node, struct bytes word, struct buffer *error)
{
    bool optional = bytes_starts_with(word, BYTES("-"));
    word = bytes_skip(word, optional);
    if (bytes_is(word, "*") || bytes_is(word, "::*"))
        word = word.size == 1 ? BYTES("0.0.0.0") : BYTES("::");
    char *host = memory_copy_text(word);
    int port = (int)node->config.port;
    struct listener *listener = &node->listeners.each[node->listeners.count];
    *listener = (struct listener){.node = node, .watcher = {on_ready}};
    int result = node->io->listen(node->io, host, port, &listener->socket);
    bool fine = result == 0 || (optional && result != -EADDRINUSE && result != -EACCES);
    node->listeners.count += result == 0;
    if (!fine)
        buffer_printf(error, "cannot listen on %s port %d: %s; %s", host, port,
                      io_error_text(result),
                      result == -EADDRINUSE ? "stop what is using it, or choose another with --port"
                                            : "check the bind and port settings");
    memory_free(host);
    return fine;
}

bool listeners_open(struct node *node, struct buffer *error)
{
    struct words addresses = {0};
    bool fine = words_split(&addresses, bytes_from(node->config.bind));
    for (size_t i = 0; fine && i < MIN(addresses.count, BIND_LIMIT); i++)
        fine = open_one(node, addresses.items[i], error);
    words_free(&addresses);
    if (node->listeners.count == 0 && error->size == 0)
        buffer_printf(error, "bind: none of \"%s\" is an address of this machine",
                      node->config.bind);
    return fine && node->listeners.count > 0;
}

void listeners_accept(struct node *node)
{
    for (size_t i = 0; i < node->listeners.count; i++) {
        struct listener *listener = &node->listeners.each[i];
        node->io->watch(node->io, listener->socket, &listener->watcher, IO_READABLE);
    }
}

void listeners_close(struct node *node)
{
    while (node->listeners.count > 0)
        node->io->close(node->io, node->listeners.each[--node->listeners.count].socket);
}
