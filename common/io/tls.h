/* TLS on a descriptor that does not block, with OpenSSL. */
#pragma once

#include "io/io.h"

struct tls;
struct tls_session;

/* Returns NULL, with the cause in `error`, if a file or a setting is wrong. */
struct tls *tls_create(const struct tls_settings *settings, struct buffer *error);

/* Whether `path` holds Diffie-Hellman parameters that OpenSSL takes; if not, `error` says why. */
bool tls_check_dh_file(const char *path, struct buffer *error);

/* TLS sessions that were created from `tls` stay usable. `tls` may be NULL. */
void tls_free(struct tls *tls);

/* `host` is the name that was dialled, or NULL for a connection that was accepted. */
struct tls_session *tls_session_create(const struct tls *tls, const char *host);
void tls_session_attach(struct tls_session *session, int descriptor);
void tls_session_free(struct tls_session *session);

/* Returns 0 when the handshake is over, IO_READABLE or IO_WRITABLE to be called again then, or an
 * error. */
int tls_handshake(struct tls_session *session);

/* These behave as `read` and `write` of struct io. A write that was cut short must be followed by
 * the same bytes. */
int64_t tls_read(struct tls_session *session, char *out, size_t size);
int64_t tls_write(struct tls_session *session, const struct bytes *parts, size_t count);
