#include "core/address.h"

#include "base/fields.h"
#include "base/host_port.h"
#include "base/number.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

enum { DEFAULT_PORT = 6379, DEFAULT_TIMEOUT_MS = 3000, LOGIN_OPTION_ROWS = 8 };

/* Sets the defaults, and fills in the table of options that change them. */
static void login_prepare(struct login *login, struct option_row rows[LOGIN_OPTION_ROWS])
{
    *login = (struct login){.timeout_ms = DEFAULT_TIMEOUT_MS};
    const struct option_row table[LOGIN_OPTION_ROWS] = {
        {"user", "NAME", "Log in as this ACL user", .text = &login->user},
        {"pass", "PASSWORD", "Its password; REDISCLI_AUTH in the environment keeps it out of ps",
         .text = &login->password},
        {"tls", NULL, "Connect with TLS, as a rediss:// URL does", .flag = &login->uses_tls},
        {"cacert", "FILE", "Trust this authority instead of the system's", .text = &login->ca_file},
        {"cert", "FILE", "Show this client certificate", .text = &login->cert_file},
        {"key", "FILE", "Its private key, if that is a file of its own", .text = &login->key_file},
        {"timeout-ms", "N", "Give up on a node that is silent this long (3000)",
         .number = &login->timeout_ms, 1, 3600 * MS_PER_S},
    };
    memcpy(rows, table, sizeof table);
}

void login_free(struct login *login)
{
    buffer_free(&login->url_user);
    buffer_free(&login->url_password);
}

bool address_set(struct address *address, struct bytes host, int64_t port)
{
    if (host.size == 0 || host.size >= sizeof address->host || port < 1 || port > UINT16_MAX)
        return false;
    *bytes_put(address->host, host) = 0;
    address->port = (int)port;
    return true;
}

struct bytes address_of_replica(struct bytes info, size_t number, struct address *address)
{
    char name[32];
    snprintf(name, sizeof name, "slave%zu", number);
    struct bytes field = field_text(info, name);
    *address = (struct address){0};
    struct bytes host = field_part(field, "ip");
    if (!address_set(address, host, field_part_number(field, "port", 0)))
        bytes_put(address->host, bytes_prefix(host, sizeof address->host - 1));
    return field;
}

const char *address_text(const struct address *address, char room[ADDRESS_TEXT_BYTES])
{
    struct buffer text = {0};
    host_port_append(&text, address->host, address->port);
    snprintf(room, ADDRESS_TEXT_BYTES, "%s", buffer_text(&text));
    buffer_free(&text);
    for (char *at = room; *at; at++) {
        if (!isprint((unsigned char)*at))
            *at = '?';
    }
    return room;
}

bool address_equal(const struct address *a, const struct address *b)
{
    return a->port == b->port && strcmp(a->host, b->host) == 0;
}

bool address_is_loopback(const struct address *address)
{
    struct in_addr number;
    if (inet_pton(AF_INET, address->host, &number))
        return ntohl(number.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    return !strcmp(address->host, "::1") || !strcmp(address->host, "localhost");
}

/* Leaves in `rest` what is before the last `mark`, and returns what is after it, or no data. */
static struct bytes cut_after_last(struct bytes *rest, char mark)
{
    const char *at = memrchr(rest->data, mark, rest->size);
    if (!at)
        return (struct bytes){0};
    struct bytes after = bytes_skip(*rest, (size_t)(at - rest->data) + 1);
    rest->size -= after.size + 1;
    return after;
}

static bool read_host_and_port(struct bytes text, struct address *address)
{
    int64_t port = DEFAULT_PORT;
    bool has_brackets = bytes_starts_with(text, BYTES("["));
    if (!has_brackets || text.data[text.size - 1] != ']') {
        struct bytes digits = cut_after_last(&text, ':');
        if (digits.data && !number_parse(digits, &port))
            return false;
    }
    if (has_brackets) {
        if (text.size < 2 || text.data[text.size - 1] != ']')
            return false;
        text = (struct bytes){text.data + 1, text.size - 2};
    } else if (memchr(text.data, ':', text.size) || memchr(text.data, '/', text.size)) {
        return false;
    }
    return address_set(address, text, port);
}

/* NULL for an empty text. */
static const char *percent_decode(struct bytes text, struct buffer *out)
{
    out->size = 0;
    for (size_t i = 0; i < text.size; i++) {
        const char *at = text.data + i;
        bool is_escape = *at == '%' && i + 2 < text.size && isxdigit((unsigned char)at[1]) &&
                         isxdigit((unsigned char)at[2]);
        buffer_append_byte(out, is_escape ? (uint8_t)strtol((char[]){at[1], at[2], 0}, NULL, 16)
                                          : (uint8_t)*at);
        i += is_escape ? 2 : 0;
    }
    return out->size ? buffer_text(out) : NULL;
}

/* As for redis-cli, one word before the "@" is the password. */
static void read_user_and_password(struct bytes text, struct login *login)
{
    const char *colon = memchr(text.data, ':', text.size);
    size_t user_size = colon ? (size_t)(colon - text.data) : 0;
    if (!login->user)
        login->user = percent_decode(bytes_prefix(text, user_size), &login->url_user);
    if (!login->password)
        login->password =
            percent_decode(bytes_skip(text, colon ? user_size + 1 : 0), &login->url_password);
}

static bool read_url(struct bytes rest, struct address *address, struct login *login)
{
    struct bytes place = cut_after_last(&rest, '@');
    if (place.data)
        read_user_and_password(rest, login);
    else
        place = rest;
    uint64_t db;
    struct bytes path = cut_after_last(&place, '/');
    return (path.size == 0 || number_parse_unsigned(path, &db)) &&
           !memchr(place.data, '?', place.size) && read_host_and_port(place, address);
}

bool address_parse(const char *text, struct address *address, struct login *login)
{
    struct bytes whole = bytes_from(text);
    bool is_secure = bytes_starts_with(whole, BYTES("rediss://"));
    bool is_url = is_secure || bytes_starts_with(whole, BYTES("redis://"));
    login->uses_tls |= is_secure || login->ca_file || login->cert_file;
    bool is_read = is_url ? read_url(bytes_from(strstr(text, "//") + 2), address, login)
                          : !strchr(text, '@') && read_host_and_port(whole, address);
    const char *from_environment = getenv("REDISCLI_AUTH");
    if (!login->password && from_environment && *from_environment)
        login->password = from_environment;
    /* Some clients take a password from a URL's query too. */
    const char *past_password = strrchr(text, '@'), *shown = past_password ? past_password : text;
    size_t size = strcspn(shown, "?");
    if (!is_read)
        tool_fail(
            EXIT_BAD_USAGE,
            "\"%s%.*s%s\" is not an address; write HOST:PORT, [IPV6]:PORT or redis://HOST:PORT",
            past_password ? "..." : "", (int)size, shown, shown[size] ? "?..." : "");
    return is_read;
}

bool target_read(struct target *target, const struct subcommand *subcommand, int count,
                 char **arguments, const struct option_row *rows, enum exit_status *status)
{
    struct option_row login_rows[LOGIN_OPTION_ROWS];
    const char *operand;
    login_prepare(&target->login, login_rows);
    if (!options_read(subcommand, count, arguments,
                      (const struct option_row *const[]){rows, login_rows, NULL}, &operand, 1,
                      status))
        return false;
    if (target->login.key_file && !target->login.cert_file)
        tool_fail(EXIT_FINE, "--key has no effect without --cert");
    return address_parse(operand, &target->address, &target->login);
}
