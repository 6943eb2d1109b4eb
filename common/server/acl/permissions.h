/* Whether a user may run a request: its command, its keys and its channels. */
#pragma once

#include "server/acl/user.h"

enum denial_kind { DENIED_NOTHING, DENIED_COMMAND, DENIED_KEY, DENIED_CHANNEL, DENIED_LOGIN };

struct denial {
    enum denial_kind kind;
    struct bytes object;
};

/* The request has the command's arity. */
struct denial permissions_check(const struct user *user, const struct command *command,
                                const struct bytes *args, size_t argc);
