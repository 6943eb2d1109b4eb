#include "core/transport.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <unistd.h>

static bool explain_failure(const struct transport *transport, struct buffer *error)
{
    int cause = errno;
    unsigned long code = ERR_peek_error();
    long verdict = transport->tls ? SSL_get_verify_result(transport->tls) : X509_V_OK;
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    if (verdict != X509_V_OK)
        buffer_printf(error, "its TLS certificate is not trusted (%s); see --cacert",
                      X509_verify_cert_error_string(verdict));
    else if (code)
        buffer_printf(error, "%s%s", ERR_SYSTEM_ERROR(code) ? "" : "TLS failed: ",
                      reason ? reason : "no cause is given");
    else if (cause == EAGAIN || cause == EINPROGRESS || cause == EALREADY)
        buffer_printf(error, TRANSPORT_TIMEOUT_TEXT);
    else
        buffer_printf(error, "%s", cause ? strerror(cause) : "it closed the connection");
    ERR_clear_error();
    return false;
}

/* A call on a socket that has a timeout fails when the process is stopped and continued, as by
 * Ctrl-Z and fg. Clears errno for the next attempt. */
static bool was_interrupted(void)
{
    if (errno != EINTR)
        return false;
    errno = 0;
    return true;
}

/* On Linux the timeout for sending bounds connect() too. */
static void set_timeout(struct transport *transport, int64_t timeout_ms)
{
    struct timeval limit = {timeout_ms / MS_PER_S, timeout_ms % MS_PER_S * US_PER_MS};
    setsockopt(transport->socket, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    setsockopt(transport->socket, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
}

static bool dial(struct transport *transport, const struct address *address, int64_t timeout_ms,
                 struct buffer *error)
{
    char port[8];
    snprintf(port, sizeof port, "%d", address->port);
    struct addrinfo *choices, wanted = {.ai_socktype = SOCK_STREAM};
    int failure = getaddrinfo(address->host, port, &wanted, &choices);
    if (failure) {
        buffer_printf(error, "%s", gai_strerror(failure));
        return false;
    }
    for (struct addrinfo *choice = choices; choice && transport->socket < 0;
         choice = choice->ai_next) {
        transport->socket = socket(choice->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
        set_timeout(transport, timeout_ms);
        if (transport->socket < 0 ||
            TEMP_FAILURE_RETRY(connect(transport->socket, choice->ai_addr, choice->ai_addrlen))) {
            failure = errno;
            transport_close(transport);
        }
    }
    freeaddrinfo(choices);
    errno = failure;
    if (transport->socket < 0)
        return explain_failure(transport, error);
    setsockopt(transport->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    return true;
}

/* Returns the name of a file that it could not use, or NULL. */
static const char *load_certificates(SSL_CTX *context, const struct login *login)
{
    const char *key_file = login->key_file ? login->key_file : login->cert_file;
    if (!login->ca_file)
        SSL_CTX_set_default_verify_paths(context);
    else if (!SSL_CTX_load_verify_file(context, login->ca_file))
        return login->ca_file;
    if (login->cert_file && !SSL_CTX_use_certificate_chain_file(context, login->cert_file))
        return login->cert_file;
    if (key_file && !SSL_CTX_use_PrivateKey_file(context, key_file, SSL_FILETYPE_PEM))
        return key_file;
    return NULL;
}

/* As between the nodes, the certificate must come from a trusted authority and may have any name:
 * a master knows its replicas by IP address only. The system's authorities sign for anyone, so
 * with those the name must match too. */
static bool secure(struct transport *transport, const char *host, const struct login *login,
                   struct buffer *error)
{
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    ASSERT(context);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF);
    const char *bad_file = load_certificates(context, login);
    if (!bad_file)
        transport->tls = SSL_new(context);
    SSL_CTX_free(context);
    if (bad_file) {
        buffer_printf(error, "cannot use %s: ", bad_file);
        return explain_failure(transport, error);
    }
    struct in6_addr number;
    ASSERT(transport->tls && SSL_set_fd(transport->tls, transport->socket));
    if (!inet_pton(AF_INET, host, &number) && !inet_pton(AF_INET6, host, &number))
        SSL_set_tlsext_host_name(transport->tls, host);
    errno = 0;
    if (!login->ca_file && !SSL_set1_host(transport->tls, host))
        return explain_failure(transport, error);
    while (SSL_connect(transport->tls) != 1) {
        if (!was_interrupted())
            return explain_failure(transport, error);
    }
    return true;
}

bool transport_open(struct transport *transport, const struct address *address,
                    const struct login *login, struct buffer *error)
{
    *transport = (struct transport){.socket = -1};
    if (dial(transport, address, login->timeout_ms, error) &&
        (!login->uses_tls || secure(transport, address->host, login, error)))
        return true;
    transport_close(transport);
    return false;
}

bool transport_write(struct transport *transport, struct bytes data, struct buffer *error)
{
    while (data.size > 0) {
        int size = (int)MIN(data.size, GIB);
        errno = 0;
        ssize_t sent = transport->tls
                           ? SSL_write(transport->tls, data.data, size)
                           : send(transport->socket, data.data, (size_t)size, MSG_NOSIGNAL);
        if (sent > 0)
            data = bytes_skip(data, (size_t)sent);
        else if (!was_interrupted())
            return explain_failure(transport, error);
    }
    return true;
}

size_t transport_read(struct transport *transport, char *out, size_t size, struct buffer *error)
{
    errno = 0;
    ssize_t got;
    do {
        got = transport->tls ? SSL_read(transport->tls, out, (int)MIN(size, GIB))
                             : read(transport->socket, out, size);
    } while (got <= 0 && was_interrupted());
    return got > 0 ? (size_t)got : explain_failure(transport, error);
}

void transport_close(struct transport *transport)
{
    SSL_free(transport->tls);
    if (transport->socket >= 0)
        close(transport->socket);
    *transport = (struct transport){.socket = -1};
}
