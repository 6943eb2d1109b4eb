/* Which ACL user a client is, and what that lets it do. Commands from the replication stream and
 * the AOF are not checked. */
#pragma once

#include "server/acl/permissions.h"
#include "server/acl/users.h"
#include "server/client/client.h"

/* An entry of ACL LOG. */
struct denial_record {
    struct list link;
    enum denial_kind kind;
    const char *context;
    uint64_t count;
    int64_t at_us;
    struct bytes *texts; /* the object, the user's name and the client */
};

struct acl {
    struct list users;
    struct user *default_user;
    struct list denials; /* oldest first */
    size_t denial_count;
};

/* Call acl_init in any case, and acl_load to fill it. */
void acl_init(struct acl *acl);
void acl_destroy(struct acl *acl);

/* Replaces the users by those of the settings and the ACL file, or changes nothing. */
bool acl_load(struct node *node, struct buffer *error);

struct user_context acl_context(struct node *node);

/* These close the connections that the change leaves without a user or with a forbidden channel. */
void acl_put_user(struct node *node, struct user *user);
void acl_delete_user(struct node *node, struct user *user);

/* Makes the client the default user, logged in if that needs no password. */
void acl_log_out(struct client *client);
bool acl_log_in(struct client *client, struct bytes name, struct bytes password);

bool acl_needs_login(const struct client *client);

static inline bool acl_is_unrestricted(const struct client *client)
{
    return client->is_logged_in && client->user->is_unrestricted;
}

/* Appends the -NOPERM error and adds to ACL LOG. `context` is "toplevel", "multi" or "lua". */
void acl_deny(struct client *client, struct denial denial, const char *context,
              struct buffer *error);

void acl_trim_denials(struct acl *acl, size_t count);
