/* A set of ACL users, sorted by name, and the settings and files that it comes from. */
#pragma once

#include "io/io.h"
#include "server/acl/user.h"
#include "server/config/config.h"

static inline struct user *user_in_list(const struct list *link)
{
    return CONTAINER_OF(link, struct user, link);
}

struct user *users_find(const struct list *users, struct bytes name);

/* Takes ownership of `user`. If a user of that name exists, it gets the new contents instead, so
 * that pointers to it stay valid. */
void users_put(struct list *users, struct user *user);
void users_free(struct list *users);

/* Fills an empty list with "default", as requirepass makes it, and then with the "user" lines or
 * the ACL file. On failure `error` names the file, the line and the cause. */
bool users_load(struct list *users, struct io *io, const struct config *config,
                struct command_table *commands, struct buffer *error);

/* What requirepass means for the default user. */
void users_set_password(struct user *user, const char *password,
                        const struct user_context *context);

/* Appends the text of an ACL file. */
void users_format_file(const struct list *users, struct buffer *out);

/* Makes the "user" lines of `config` say what `users` is. */
void users_store_in_config(const struct list *users, struct config *config,
                           struct command_table *commands);
