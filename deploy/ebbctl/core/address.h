/* Where a node is, and how to be let in. */
#pragma once

#include "core/options.h"

enum { ADDRESS_HOST_BYTES = 256, ADDRESS_TEXT_BYTES = ADDRESS_HOST_BYTES + 16 };

struct address {
    char host[ADDRESS_HOST_BYTES];
    int port;
};

/* The same for every node of a topology. A text that is not given is NULL. */
struct login {
    const char *user, *password;
    bool uses_tls;
    const char *ca_file, *cert_file, *key_file;
    int64_t timeout_ms;     /* for connecting, and for each reply */
    struct buffer url_user; /* what `user` and `password` point to if a URL gave them */
    struct buffer url_password;
};

void login_free(struct login *login);

/* Reads HOST, HOST:PORT, [IPV6]:PORT or redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/DB]. What a URL
 * says goes into `login` unless an option has said otherwise. Prints why it returns false. */
bool address_parse(const char *text, struct address *address, struct login *login);

/* False if the host is too long or the port is out of range. */
bool address_set(struct address *address, struct bytes host, int64_t port);

/* The line of INFO about a node's replica of that number, and the address that the replica
 * announced. That has port 0 for one that announced none, as redis-cli --replica does. */
struct bytes address_of_replica(struct bytes info, size_t number, struct address *address);

/* HOST:PORT, safe to print, in `room`. */
const char *address_text(const struct address *address, char room[ADDRESS_TEXT_BYTES]);

bool address_equal(const struct address *a, const struct address *b);
bool address_is_loopback(const struct address *address);

/* The command line of a subcommand whose one operand is a node. */
struct target {
    struct address address;
    struct login login; /* for login_free, whatever the outcome */
};

/* As options_read, with the options of a login after `rows`. */
bool target_read(struct target *target, const struct subcommand *subcommand, int count,
                 char **arguments, const struct option_row *rows, enum exit_status *status);
