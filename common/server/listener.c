#include "server/listener.h"

#include "base/memory.h"
#include "server/dispatch.h"
#include "server/node.h"
#include "server/session.h"

#include <errno.h>

enum { ACCEPTS_PER_TURN = 64 };

static const char DENIED[] = "DENIED Running in protected mode: the default user has no password, "
                             "so only this machine may connect. "
                             "Set requirepass or give the default user a password; or, on a "
                             "network that you trust, set protected-mode no.";

static void admit(const struct listener *listener, struct io_socket *socket)
{
    struct node *node = listener->node;
    if (node->clients.count >= (size_t)node->config.maxclients) {
        node->stats.rejected_connections++;
        /* A TLS client gets no words: a handshake is what there is no room for. */
        if (!listener->is_secure)
            node->io->write(node->io, socket, &BYTES("-ERR max number of clients reached\r\n"), 1);
        node->io->close(node->io, socket);
        return;
    }
    if (listener->is_secure)
        node->io->secure(node->io, socket, NULL);
    struct client *client = client_create(node, socket, &dispatch_driver);
    if (node->config.protected_mode && node->acl.default_user->needs_no_password &&
        node->acl.default_user->is_enabled && !session_is_local(client)) {
        node->stats.rejected_connections++;
        reply_error(&client->reply, "%s", DENIED);
        client_close_after_reply(client);
    } else {
        node->stats.connections++;
    }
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
        admit(listener, socket);
    }
}

static struct listener *next_listener(struct node *node, bool is_secure)
{
    struct listener *listener = &node->listeners.each[node->listeners.count];
    *listener = (struct listener){.node = node, .watcher = {on_ready}, .is_secure = is_secure};
    return listener;
}

static bool open_one(struct node *node, struct bytes word, bool is_secure, struct buffer *error)
{
    bool optional = bytes_starts_with(word, BYTES("-"));
    word = bytes_skip(word, optional);
    if (bytes_is(word, "*") || bytes_is(word, "::*"))
        word = word.size == 1 ? BYTES("0.0.0.0") : BYTES("::");
    char *host = memory_copy_text(word);
    int port = (int)(is_secure ? node->config.tls_port : node->config.port);
    int result = node->io->listen(node->io, host, port, &next_listener(node, is_secure)->socket);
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

static bool open_port(struct node *node, bool is_secure, struct buffer *error)
{
    size_t before = node->listeners.count;
    struct words addresses = {0};
    bool fine = words_split(&addresses, bytes_from(node->config.bind));
    for (size_t i = 0; fine && i < MIN(addresses.count, BIND_LIMIT); i++)
        fine = open_one(node, addresses.items[i], is_secure, error);
    words_free(&addresses);
    if (node->listeners.count == before && error->size == 0)
        buffer_printf(error, "bind: none of \"%s\" is an address of this machine",
                      node->config.bind);
    return fine && node->listeners.count > before;
}

static bool open_path(struct node *node, struct buffer *error)
{
    const struct config *config = &node->config;
    int result =
        node->io->listen_at_path(node->io, config->unixsocket, (unsigned)config->unixsocket_mode,
                                 &next_listener(node, false)->socket);
    if (result)
        buffer_printf(error, "unixsocket: cannot listen on %s: %s", config->unixsocket,
                      io_error_text(result));
    node->listeners.count += result == 0;
    return result == 0;
}

bool listeners_are_configured(const struct config *config, struct buffer *error)
{
    bool is_any = config->port || config->tls_port || *config->unixsocket;
    if (!is_any)
        buffer_append(error,
                      BYTES("there is nothing to listen on; set port, tls-port or unixsocket"));
    return is_any;
}

bool listeners_open(struct node *node, struct buffer *error)
{
    const struct config *config = &node->config;
    return listeners_are_configured(config, error) &&
           (!config->port || open_port(node, false, error)) &&
           (!config->tls_port || open_port(node, true, error)) &&
           (!*config->unixsocket || open_path(node, error));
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
