#include "server/daemon/listener.h"

#include "base/memory.h"
#include "server/client/client_acl.h"
#include "server/client/session.h"
#include "server/exec/dispatch.h"
#include "server/node/node.h"
#include "server/observe/http_endpoints.h"

#include <errno.h>

enum { ACCEPTS_PER_TURN = 64 };

static const char DENIED[] = "DENIED Running in protected mode: the default user has no password, "
                             "so only this machine may connect. "
                             "Set requirepass or give the default user a password; or, on a "
                             "network that you trust, set protected-mode no.";

static void admit(const struct listener *listener, struct io_socket *socket)
{
    struct node *node = listener->node;
    if (node->clients->count >= (size_t)node->config.maxclients) {
        node->stats.rejected_connections++;
        /* A TLS client gets no error reply: sending one would take a handshake. */
        if (listener->kind != LISTENER_TLS)
            node->io->write(node->io, socket, &BYTES("-ERR max number of clients reached\r\n"), 1);
        node->io->close(node->io, socket);
        return;
    }
    if (listener->kind == LISTENER_TLS)
        node->io->secure(node->io, socket, NULL);
    struct client *client = client_create(node, socket, &dispatch_driver);
    if (node->config.protected_mode && node->acl->default_user->needs_no_password &&
        node->acl->default_user->is_enabled && !session_is_local(client)) {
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
            /* Accept one HTTP connection a turn, so that each is served before later ones can
             * crowd it out. */
            node->io->http_take(node->io, node->http_endpoints->http, socket);
            return;
        }
        admit(listener, socket);
    }
}

static void add_listener(struct node *node, enum listener_kind kind, struct io_socket *socket)
{
    struct listener *listener = memory_alloc(sizeof *listener);
    *listener = (struct listener){node->listeners->first, node, socket, {on_ready}, kind};
    node->listeners->first = listener;
    if (kind == LISTENER_HTTP)
        node->io->watch(node->io, socket, &listener->watcher, IO_READABLE);
}

/* A TCP port to open, and the settings that an error should name. */
struct port {
    enum listener_kind kind;
    int64_t number;
    const char *addresses;
    const char *number_setting;
    const char *addresses_setting;
};

/* One word of a bind setting. */
struct binding {
    char *host;
    bool is_optional;
    int count; /* of `found`, or why the host has no address */
    struct io_address found[IO_NAME_ADDRESSES];
};

static void resolve_binding(struct io *io, struct bytes word, struct binding *binding)
{
    binding->is_optional = bytes_starts_with(word, BYTES("-"));
    word = bytes_skip(word, binding->is_optional);
    if (bytes_is(word, "*") || bytes_is(word, "::*"))
        word = word.size == 1 ? BYTES("0.0.0.0") : BYTES("::");
    binding->host = memory_copy_text(word);
    binding->count = io->resolve(io, binding->host, binding->found);
}

/* Whether another socket takes the connections to this address: one on a wildcard, or one that
 * comes earlier on the same address. "localhost 127.0.0.1" names one address twice. */
static bool is_covered(const struct binding *bindings, size_t count,
                       const struct io_address *address)
{
    const char *wildcard = strchr(address->ip, ':') ? "::" : "0.0.0.0";
    bool is_earlier = true;
    for (const struct binding *binding = bindings; binding < bindings + count; binding++) {
        for (int i = 0; i < binding->count; i++) {
            const struct io_address *other = &binding->found[i];
            is_earlier &= other != address;
            if (strcmp(other->ip, address->ip) == 0 ? is_earlier : strcmp(other->ip, wildcard) == 0)
                return true;
        }
    }
    return false;
}

/* A kernel may be built or booted without IPv6, or have it turned off, which takes ::1 away. */
static bool lacks_ipv6(const char *ip, int error)
{
    return strchr(ip, ':') && (error == -EAFNOSUPPORT || error == -EPROTONOSUPPORT ||
                               (error == -EADDRNOTAVAIL && strcmp(ip, "::1") == 0));
}

static bool refuse(const struct port *port, const char *host, int result, struct buffer *error)
{
    buffer_printf(error, "cannot listen on %s port %d: %s; ", host, (int)port->number,
                  io_error_text(result));
    if (result == -EADDRINUSE)
        buffer_printf(error, "stop what is using it, or choose another with --%s",
                      port->number_setting);
    else
        buffer_printf(error, "check the %s and %s settings", port->addresses_setting,
                      port->number_setting);
    return false;
}

/* Listens on each address of bindings[index]. Of a name's addresses, one is enough. */
static bool open_binding(struct node *node, const struct port *port, const struct binding *bindings,
                         size_t count, size_t index, struct buffer *error)
{
    const struct binding *binding = &bindings[index];
    int failure = MIN(binding->count, 0);
    bool is_served = false;
    for (int i = 0; i < binding->count; i++) {
        const char *ip = binding->found[i].ip;
        if (is_covered(bindings, count, &binding->found[i])) {
            is_served = true;
            continue;
        }
        struct io_socket *socket;
        int result = node->io->listen(node->io, ip, (int)port->number, &socket);
        if (result == 0) {
            add_listener(node, port->kind, socket);
            is_served = true;
        } else if (result == -EADDRINUSE || result == -EACCES) {
            return refuse(port, ip, result, error);
        } else if (lacks_ipv6(ip, result)) {
            log_event(&node->log, binding->is_optional ? LOG_NOTICE : LOG_WARNING,
                      "Not listening on %s port %d: this machine has no IPv6", ip,
                      (int)port->number);
        } else {
            failure = result;
            if (binding->is_optional || binding->count > 1)
                log_event(&node->log, LOG_NOTICE, "Not listening on %s port %d: %s", ip,
                          (int)port->number, io_error_text(result));
        }
    }
    return is_served || !failure || (binding->is_optional && failure != -EINTR) ||
           refuse(port, binding->host, failure, error);
}

static bool open_port(struct node *node, const struct port *port, struct buffer *error)
{
    const struct listener *before = node->listeners->first;
    struct words words = {0};
    bool fine = words_split(&words, bytes_from(port->addresses));
    struct binding *bindings = memory_zeroed(BIND_LIMIT * sizeof *bindings);
    size_t count = MIN(words.count, BIND_LIMIT);
    for (size_t i = 0; i < count; i++)
        resolve_binding(node->io, words.items[i], &bindings[i]);
    for (size_t i = 0; fine && i < count; i++)
        fine = open_binding(node, port, bindings, count, i, error);
    for (size_t i = 0; i < count; i++)
        memory_free(bindings[i].host);
    memory_free(bindings);
    words_free(&words);
    if (node->listeners->first == before && error->size == 0)
        buffer_printf(error, "%s: none of \"%s\" is an address of this machine",
                      port->addresses_setting, port->addresses);
    return fine && node->listeners->first != before;
}

static bool open_path(struct node *node, struct buffer *error)
{
    const struct config *config = &node->config;
    struct io_socket *socket;
    int result = node->io->listen_at_path(node->io, config->unixsocket,
                                          (unsigned)config->unixsocket_mode, &socket);
    if (result)
        buffer_printf(error, "unixsocket: cannot listen on %s: %s", config->unixsocket,
                      io_error_text(result));
    else
        add_listener(node, LISTENER_PLAIN, socket);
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
                (!config->metrics_port || http_endpoints_open(node, error));
    for (size_t i = 0; fine && i < COUNT_OF(ports); i++)
        fine = !ports[i].number || open_port(node, &ports[i], error);
    return fine && (!*config->unixsocket || open_path(node, error));
}

void listeners_accept(struct node *node)
{
    for (struct listener *listener = node->listeners->first; listener; listener = listener->next)
        node->io->watch(node->io, listener->socket, &listener->watcher, IO_READABLE);
}

void listeners_close(struct node *node)
{
    for (struct listener *listener; (listener = node->listeners->first);) {
        node->listeners->first = listener->next;
        node->io->close(node->io, listener->socket);
        memory_free(listener);
    }
    http_endpoints_close(node);
}
