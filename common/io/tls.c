#include "io/tls.h"

#include "base/memory.h"
#include "base/words.h"

#include <arpa/inet.h>
#include <errno.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

struct tls {
    SSL_CTX *accepting;
    SSL_CTX *dialling;
};

struct tls_session {
    SSL *ssl;
    int error; /* met after some bytes, and kept for the next call */
};

static bool check(long succeeded, const char *setting, const char *value, struct buffer *error)
{
    if (succeeded)
        return true;
    unsigned long code = ERR_peek_error();
    const char *cause =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    buffer_printf(error, "%s: cannot use \"%s\": %s", setting, value,
                  cause ? cause : "it is not valid");
    ERR_clear_error();
    return false;
}

static bool set_protocols(SSL_CTX *context, const char *names, struct buffer *error)
{
    struct words words = {0};
    bool has_older = !*names, has_newer = !*names;
    bool fine = words_split(&words, bytes_from(names));
    for (size_t i = 0; i < words.count; i++) {
        has_older |= bytes_is(words.items[i], "tlsv1.2");
        has_newer |= bytes_is(words.items[i], "tlsv1.3");
        fine &= bytes_is(words.items[i], "tlsv1.2") || bytes_is(words.items[i], "tlsv1.3");
    }
    words_free(&words);
    if (!fine || !(has_older || has_newer)) {
        buffer_printf(error, "tls-protocols: \"%s\" is not TLSv1.2, TLSv1.3 or both", names);
        return false;
    }
    return check(
        SSL_CTX_set_min_proto_version(context, has_older ? TLS1_2_VERSION : TLS1_3_VERSION) &&
            SSL_CTX_set_max_proto_version(context, has_newer ? TLS1_3_VERSION : TLS1_2_VERSION),
        "tls-protocols", names, error);
}

static const char *or_null(const char *text)
{
    return *text ? text : NULL;
}

static bool set_identity(SSL_CTX *context, const struct tls_settings *settings, bool dials,
                         struct buffer *error)
{
    bool has_own = dials && *settings->client_cert_file;
    const char *certificate = has_own ? settings->client_cert_file : settings->cert_file;
    const char *key = has_own ? settings->client_key_file : settings->key_file;
    /* Set the passphrase even if it is empty, or OpenSSL would ask for one on the terminal. */
    SSL_CTX_set_default_passwd_cb_userdata(context, has_own ? settings->client_key_pass
                                                            : settings->key_pass);
    bool fine = check(SSL_CTX_use_certificate_chain_file(context, certificate),
                      has_own ? "tls-client-cert-file" : "tls-cert-file", certificate, error) &&
                check(SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) &&
                          SSL_CTX_check_private_key(context),
                      has_own ? "tls-client-key-file" : "tls-key-file", key, error);
    SSL_CTX_set_default_passwd_cb_userdata(context, NULL);
    return fine;
}

static bool set_trust(SSL_CTX *context, const struct tls_settings *settings, bool dials,
                      struct buffer *error)
{
    static const int modes[] = {[TLS_CLIENTS_ANY] = SSL_VERIFY_NONE,
                                [TLS_CLIENTS_CERTIFIED] =
                                    SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
                                [TLS_CLIENTS_CHECKED] = SSL_VERIFY_PEER};
    SSL_CTX_set_verify(context, dials ? SSL_VERIFY_PEER : modes[settings->auth_clients], NULL);
    if (*settings->ca_file || *settings->ca_dir)
        return check(SSL_CTX_load_verify_locations(context, or_null(settings->ca_file),
                                                   or_null(settings->ca_dir)),
                     *settings->ca_file ? "tls-ca-cert-file" : "tls-ca-cert-dir",
                     *settings->ca_file ? settings->ca_file : settings->ca_dir, error);
    bool needs_authority =
        dials ? settings->replication : settings->auth_clients != TLS_CLIENTS_ANY;
    if (needs_authority)
        buffer_printf(error, "%s needs tls-ca-cert-file or tls-ca-cert-dir",
                      dials ? "tls-replication" : "tls-auth-clients");
    return !needs_authority;
}

static bool load_dh_file(SSL_CTX *context, const char *path, struct buffer *error)
{
    BIO *file = BIO_new_file(path, "re");
    EVP_PKEY *parameters = file ? PEM_read_bio_Parameters(file, NULL) : NULL;
    bool is_dh =
        parameters && (EVP_PKEY_is_a(parameters, "DH") || EVP_PKEY_is_a(parameters, "DHX"));
    bool is_taken = is_dh && SSL_CTX_set0_tmp_dh_pkey(context, parameters);
    if (!is_taken)
        EVP_PKEY_free(parameters);
    BIO_free(file);
    if (!file || is_dh)
        return check(is_taken, "tls-dh-params-file", path, error);
    ERR_clear_error();
    buffer_printf(error, "tls-dh-params-file: cannot use \"%s\": it holds no DH parameters in PEM",
                  path);
    return false;
}

bool tls_check_dh_file(const char *path, struct buffer *error)
{
    ERR_clear_error();
    SSL_CTX *context = SSL_CTX_new(TLS_server_method());
    ASSERT(context);
    bool fine = load_dh_file(context, path, error);
    SSL_CTX_free(context);
    return fine;
}

static bool set_dh_group(SSL_CTX *context, const struct tls_settings *settings,
                         struct buffer *error)
{
    struct buffer ignored = {0};
    bool is_loaded = *settings->dh_file && load_dh_file(context, settings->dh_file,
                                                        settings->needs_dh_file ? error : &ignored);
    buffer_free(&ignored);
    SSL_CTX_set_dh_auto(context, !is_loaded);
    return is_loaded || !*settings->dh_file || !settings->needs_dh_file;
}

static bool set_up(SSL_CTX *context, const struct tls_settings *settings, bool dials,
                   struct buffer *error)
{
    ASSERT(context);
    SSL_CTX_set_options(context,
                        SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF | SSL_OP_NO_TICKET |
                            (settings->prefers_own_ciphers ? SSL_OP_CIPHER_SERVER_PREFERENCE : 0));
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                  SSL_MODE_RELEASE_BUFFERS);
    /* Connections are long-lived, and a resumed session would outlast a change of certificates. */
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(context, 0);
    return (dials || set_dh_group(context, settings, error)) &&
           set_protocols(context, settings->protocols, error) &&
           check(!*settings->ciphers || SSL_CTX_set_cipher_list(context, settings->ciphers),
                 "tls-ciphers", settings->ciphers, error) &&
           check(!*settings->ciphersuites ||
                     SSL_CTX_set_ciphersuites(context, settings->ciphersuites),
                 "tls-ciphersuites", settings->ciphersuites, error) &&
           set_identity(context, settings, dials, error) &&
           set_trust(context, settings, dials, error);
}

struct tls *tls_create(const struct tls_settings *settings, struct buffer *error)
{
    struct tls *tls = memory_alloc(sizeof *tls);
    ERR_clear_error();
    *tls = (struct tls){SSL_CTX_new(TLS_server_method()), SSL_CTX_new(TLS_client_method())};
    if (set_up(tls->accepting, settings, false, error) &&
        set_up(tls->dialling, settings, true, error))
        return tls;
    tls_free(tls);
    return NULL;
}

void tls_free(struct tls *tls)
{
    if (!tls)
        return;
    SSL_CTX_free(tls->accepting);
    SSL_CTX_free(tls->dialling);
    memory_free(tls);
}

struct tls_session *tls_session_create(const struct tls *tls, const char *host)
{
    struct tls_session *session = memory_alloc(sizeof *session);
    *session = (struct tls_session){SSL_new(host ? tls->dialling : tls->accepting), 0};
    ASSERT(session->ssl);
    struct in_addr address;
    if (host && !strchr(host, ':') && inet_pton(AF_INET, host, &address) != 1)
        SSL_set_tlsext_host_name(session->ssl, host);
    if (host)
        SSL_set_connect_state(session->ssl);
    else
        SSL_set_accept_state(session->ssl);
    return session;
}

void tls_session_attach(struct tls_session *session, int descriptor)
{
    SSL_set_fd(session->ssl, descriptor);
}

void tls_session_free(struct tls_session *session)
{
    if (!session->error && SSL_is_init_finished(session->ssl))
        SSL_shutdown(session->ssl);
    SSL_free(session->ssl);
    ERR_clear_error();
    memory_free(session);
}

/* What a call that did not succeed means: -EAGAIN, 0 for the end of input, or an error. */
static int outcome(struct tls_session *session, int result)
{
    int system_error = errno;
    int kind = SSL_get_error(session->ssl, result);
    if (kind == SSL_ERROR_WANT_READ || kind == SSL_ERROR_WANT_WRITE)
        return -EAGAIN;
    ERR_clear_error();
    if (kind == SSL_ERROR_ZERO_RETURN)
        return 0;
    if (kind == SSL_ERROR_SYSCALL)
        return session->error =
                   system_error && system_error != EAGAIN ? -system_error : -ECONNRESET;
    return session->error =
               SSL_get_verify_result(session->ssl) == X509_V_OK ? IO_TLS_FAILED : IO_TLS_UNTRUSTED;
}

int tls_handshake(struct tls_session *session)
{
    int result = SSL_do_handshake(session->ssl);
    if (result == 1)
        return 0;
    int error = outcome(session, result);
    if (error == -EAGAIN)
        return SSL_want_write(session->ssl) ? IO_WRITABLE : IO_READABLE;
    return error ? error : -ECONNRESET;
}

/* Reads only while a whole TLS record fits. Bytes left inside OpenSSL would not make the descriptor
 * readable, so the event loop would never come back for them. */
int64_t tls_read(struct tls_session *session, char *out, size_t size)
{
    ASSERT(size >= SSL3_RT_MAX_PLAIN_LENGTH);
    size_t total = 0;
    int status = session->error;
    for (size_t count; !status && size - total >= SSL3_RT_MAX_PLAIN_LENGTH; total += count) {
        if (!SSL_read_ex(session->ssl, out + total, size - total, &count)) {
            status = outcome(session, 0);
            break;
        }
    }
    /* If the input ended right after some bytes, the descriptor must still turn readable, so that
     * the next call reports the end. */
    if (total && status != -EAGAIN &&
        (status || SSL_get_shutdown(session->ssl) & SSL_RECEIVED_SHUTDOWN))
        shutdown(SSL_get_fd(session->ssl), SHUT_RD);
    return total ? (int64_t)total : status;
}

int64_t tls_write(struct tls_session *session, const struct bytes *parts, size_t count)
{
    size_t total = 0;
    for (size_t i = 0; i < count && !session->error; i++) {
        for (struct bytes rest = parts[i]; rest.size > 0;) {
            size_t written;
            if (!SSL_write_ex(session->ssl, rest.data, rest.size, &written)) {
                int status = outcome(session, 0);
                return total ? (int64_t)total : status ? status : -EPIPE;
            }
            rest = bytes_skip(rest, written);
            total += written;
        }
    }
    return session->error ? session->error : (int64_t)total;
}
