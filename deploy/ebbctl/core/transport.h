/* A socket that blocks for at most the login's timeout, with TLS if the login asks for it.
 * Debian's hiredis has no TLS, so it only formats and parses here. */
#pragma once

#include "core/address.h"

#include <openssl/types.h>

#define TRANSPORT_TIMEOUT_TEXT "it did not answer in time"

struct transport {
    int socket;
    SSL *tls; /* or NULL */
};

/* On failure these append the cause to `error`. A transport that did not open is closed. */
bool transport_open(struct transport *transport, const struct address *address,
                    const struct login *login, struct buffer *error);
bool transport_write(struct transport *transport, struct bytes data, struct buffer *error);

/* Waits for at least one byte. Returns 0 on failure. */
size_t transport_read(struct transport *transport, char *out, size_t size, struct buffer *error);

void transport_close(struct transport *transport);
