#include "server/client/client_acl.h"

#include "base/memory.h"
#include "server/client/session.h"
#include "server/node/node.h"

/* A denial that repeats a recent ACL LOG entry within this time only raises that entry's count. */
#define MERGE_WITHIN_US (60 * US_PER_S)
#define LOGGED_TEXT_BYTES KIB
enum { MERGE_AMONG = 10 };

void acl_init(struct acl *acl)
{
    list_init(&acl->users);
    list_init(&acl->denials);
}

void acl_destroy(struct acl *acl)
{
    users_free(&acl->users);
    acl_trim_denials(acl, 0);
}

struct user_context acl_context(struct node *node)
{
    return (struct user_context){&node->commands, node->config.acl_channels_are_open};
}

static void dismiss(struct client *client, const char *reason)
{
    if (client == client->node->clients->current)
        client_close_after_reply(client);
    else
        client_close(client, reason);
}

static bool may_keep_subscriptions(const struct client *client)
{
    for (int kind = 0; kind < SUB_KINDS; kind++) {
        LIST_EACH (link, &client->subscriptions[kind].list) {
            if (!user_may_use_channel(client->user, topic_name(interest_in_client(link)->topic),
                                      kind == SUB_PATTERN))
                return false;
        }
    }
    return true;
}

void acl_put_user(struct node *node, struct user *user)
{
    const struct user *existing = users_find(&node->acl->users, bytes_from(user->name));
    users_put(&node->acl->users, user);
    LIST_EACH (link, &node->clients->all) {
        struct client *client = client_in_all(link);
        if (existing && client->user == existing && !may_keep_subscriptions(client))
            dismiss(client, "its user may no longer use one of its channels");
    }
}

void acl_delete_user(struct node *node, struct user *user)
{
    LIST_EACH (link, &node->clients->all) {
        struct client *client = client_in_all(link);
        if (client->user != user)
            continue;
        client->user = NULL;
        client->is_logged_in = false;
        dismiss(client, "its user was deleted");
    }
    list_remove(&user->link);
    user_free(user);
}

bool acl_load(struct node *node, struct buffer *error)
{
    struct list loaded;
    list_init(&loaded);
    if (!users_load(&loaded, node->io, &node->config, &node->commands, error)) {
        users_free(&loaded);
        return false;
    }
    LIST_EACH (link, &node->acl->users) {
        if (!users_find(&loaded, bytes_from(user_in_list(link)->name)))
            acl_delete_user(node, user_in_list(link));
    }
    for (struct list *link; (link = list_pop(&loaded));)
        acl_put_user(node, user_in_list(link));
    node->acl->default_user = users_find(&node->acl->users, BYTES("default"));
    return true;
}

static bool is_open(const struct user *user)
{
    return user && user->is_enabled && user->needs_no_password;
}

void acl_log_out(struct client *client)
{
    client->user = client->node->acl->default_user;
    client->is_logged_in = is_open(client->user);
}

bool acl_needs_login(const struct client *client)
{
    return !client->is_logged_in && !is_open(client->user);
}

void acl_trim_denials(struct acl *acl, size_t count)
{
    for (; acl->denial_count > count; acl->denial_count--) {
        struct denial_record *record =
            CONTAINER_OF(list_pop(&acl->denials), struct denial_record, link);
        memory_free(record->texts);
        memory_free(record);
    }
}

static struct denial_record *find_alike(const struct node *node, enum denial_kind kind,
                                        const char *context, const struct bytes *texts)
{
    const struct list *link = node->acl->denials.previous;
    for (int i = 0; i < MERGE_AMONG && link != &node->acl->denials; i++, link = link->previous) {
        struct denial_record *record = CONTAINER_OF(link, struct denial_record, link);
        if (record->kind == kind && strcmp(record->context, context) == 0 &&
            node->monotonic_us - record->at_us < MERGE_WITHIN_US &&
            bytes_equal(record->texts[0], texts[0]) && bytes_equal(record->texts[1], texts[1]))
            return record;
    }
    return NULL;
}

static void record_denial(struct client *client, struct denial denial, const char *context,
                          struct bytes name)
{
    struct node *node = client->node;
    struct buffer description = {0};
    session_describe(client, &description);
    struct bytes texts[] = {bytes_prefix(denial.object, LOGGED_TEXT_BYTES),
                            bytes_prefix(name, LOGGED_TEXT_BYTES), buffer_bytes(&description)};
    struct denial_record *record = find_alike(node, denial.kind, context, texts);
    if (!record) {
        record = memory_zeroed(sizeof *record);
        node->acl->denial_count++;
    }
    memory_free(record->texts);
    list_remove(&record->link);
    *record = (struct denial_record){.kind = denial.kind,
                                     .context = context,
                                     .count = record->count + 1,
                                     .at_us = node->monotonic_us,
                                     .texts = words_copy(texts, COUNT_OF(texts))};
    list_append(&node->acl->denials, &record->link);
    acl_trim_denials(node->acl, (size_t)node->config.acl_log_length);
    buffer_free(&description);
}

bool acl_log_in(struct client *client, struct bytes name, struct bytes password)
{
    struct user *user = users_find(&client->node->acl->users, name);
    /* Check a password even for an unknown user, so that timing does not reveal which users
     * exist. */
    if (!user_accepts_password(user ? user : client->node->acl->default_user, password) || !user) {
        record_denial(client, (struct denial){DENIED_LOGIN, BYTES("AUTH")},
                      client->transaction ? "multi" : "toplevel", name);
        return false;
    }
    client->user = user;
    return client->is_logged_in = true;
}

void acl_deny(struct client *client, struct denial denial, const char *context,
              struct buffer *error)
{
    static const struct {
        const char *in_script;
        const char *in_exec;
    } reasons[] = {
        [DENIED_COMMAND] = {"run this command or subcommand", "execute the command or subcommand"},
        [DENIED_KEY] = {"access at least one of the keys mentioned in the command arguments",
                        "touch the specified keys"},
        [DENIED_CHANNEL] = {"publish to the channel mentioned in the command",
                            "access one of the channels used as arguments"},
    };
    record_denial(client, denial, context, bytes_from(client->user ? client->user->name : ""));
    if (strcmp(context, "lua") == 0)
        buffer_printf(error, "ERR The user executing the script can't %s",
                      reasons[denial.kind].in_script);
    else if (strcmp(context, "multi") == 0 && !client->transaction)
        buffer_printf(error,
                      "NOPERM ACLs rules changed between the moment the transaction was "
                      "accumulated and the EXEC call. This command is no longer allowed for the "
                      "following reason: no permission to %s",
                      reasons[denial.kind].in_exec);
    else if (denial.kind == DENIED_COMMAND)
        buffer_printf(error, "NOPERM this user has no permissions to run the '%.*s' command",
                      BYTES_SHOWN(denial.object));
    else
        buffer_printf(
            error, "NOPERM this user has no permissions to access one of the %s used as arguments",
            denial.kind == DENIED_KEY ? "keys" : "channels");
}
