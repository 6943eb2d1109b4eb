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
        if (listener->kind != LISTENER_TLS)
            node->io->write(node->io, socket, &BYTES("-ERR max number of clients reached\r\n"), 1);
        node->io->close(node->io, socket);
        return;
    }
    if (listener->kind == LISTENER_TLS)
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
        if (listener->kind == LISTENER_HTTP) {
            /* One a turn, so that each is served before later ones can crowd it out. */
            node->io->http_take(node->io, node->listeners.endpoints.http, socket);
            return;
        }
        admit(listener, socket);
    }
}

static struct listener *next_listener(struct node *node, enum listener_kind kind)
{
    struct listener *listener = &node->listeners.each[node->listeners.count];
    *listener = (struct listener){.node = node, .watcher = {on_ready}, .kind = kind};
    return listener;
}

/* A TCP port to open, and the settings that an error should name. */
struct port {
    enum listener_kind kind;
    int64_t number;
    const char *addresses;
    const char *number_setting;
    const char *addresses_setting;
};

static bool open_one(struct node *node, const struct port *port, struct bytes word,
                     struct buffer *error)
{
    bool optional = bytes_starts_with(word, BYTES("-"));
    word = bytes_skip(word, optional);
    if (bytes_is(word, "*") || bytes_is(word, "::*"))
        word = word.size == 1 ? BYTES("0.0.0.0") : BYTES("::");
    char *host = memory_copy_text(word);
    struct listener *listener = next_listener(node, port->kind);
    int result = node->io->listen(node->io, host, (int)port->number, &listener->socket);
    bool fine = result == 0 || (optional && result != -EADDRINUSE && result != -EACCES);
    node->listeners.count += result == 0;
    if (result == 0 && port->kind == LISTENER_HTTP)
        node->io->watch(node->io, listener->socket, &listener->watcher, IO_READABLE);
    if (!fine)
        buffer_printf(error, "cannot listen on %s port %d: %s; ", host, (int)port->number,
                      io_error_text(result));
    if (result == -EADDRINUSE)
        buffer_printf(error, "stop what is using it, or choose another with --%s",
                      port->number_setting);
    else if (!fine)
        buffer_printf(error, "check the %s and %s settings", port->addresses_setting,
                      port->number_setting);
    memory_free(host);
    return fine;
}

static bool open_port(struct node *node, const struct port *port, struct buffer *error)
{
    size_t before = node->listeners.count;
    struct words addresses = {0};
    bool fine = words_split(&addresses, bytes_from(port->addresses));
    for (size_t i = 0; fine && i < MIN(addresses.count, BIND_LIMIT); i++)
        fine = open_one(node, port, addresses.items[i], error);
    words_free(&addresses);
    if (node->listeners.count == before && error->size == 0)
        buffer_printf(error, "%s: none of \"%s\" is an address of this machine",
                      port->addresses_setting, port->addresses);
    return fine && node->listeners.count > before;
}

static bool open_path(struct node *node, struct buffer *error)
{
    const struct config *config = &node->config;
    int result =
        node->io->listen_at_path(node->io, config->unixsocket, (unsigned)config->unixsocket_mode,
                                 &next_listener(node, LISTENER_PLAIN)->socket);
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
    const struct port ports[] = {
        {LISTENER_PLAIN, config->port, config->bind, "port", "bind"},
        {LISTENER_TLS, config->tls_port, config->bind, "tls-port", "bind"},
        {LISTENER_HTTP, config->metrics_port, config->metrics_bind, "metrics-port", "metrics-bind"},
    };
    bool fine = listeners_are_configured(config, error) &&
                (!config->metrics_port || endpoints_open(node, error));
    for (size_t i = 0; fine && i < COUNT_OF(ports); i++)
        fine = !ports[i].number || open_port(node, &ports[i], error);
    return fine && (!*config->unixsocket || open_path(node, error));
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
    endpoints_close(node);
}
