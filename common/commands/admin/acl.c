/* The ACL command and its subcommands. */
#include "commands/shared/families.h"
#include "server/acl/permissions.h"
#include "server/acl/user.h"
#include "server/acl/users.h"
#include "server/client/client_acl.h"
#include "server/config/config_rewrite.h"
#include "server/exec/call.h"
#include "server/replication/backlog_retention.h"

static void setuser_command(struct call *call)
{
    struct node *node = call->node;
    struct user_context context = acl_context(node);
    if (!user_name_is_valid(call->args[2]) || call->args[2].size == 0) {
        call_fail(call, "ERR Usernames can't contain spaces or null characters");
        return;
    }
    const struct user *existing = users_find(&node->acl->users, call->args[2]);
    struct user *user = existing ? user_copy(existing) : user_create(call->args[2], &context);
    for (size_t i = 3; i < call->argc; i++) {
        const char *fault = user_apply_rule(user, call->args[i], &context);
        if (fault) {
            reply_error(call->reply, "ERR Error in ACL SETUSER modifier '%.*s': %s",
                        BYTES_SHOWN(call->args[i]), fault);
            user_free(user);
            return;
        }
    }
    acl_put_user(node, user);
    reply_ok(call->reply);
}

/* Replies with the name and then the text, which it empties. */
static void reply_field(struct reply *reply, const char *name, struct buffer *text)
{
    reply_text(reply, name);
    reply_bulk(reply, buffer_bytes(text));
    buffer_free(text);
}

static void getuser_command(struct call *call)
{
    struct reply *reply = call->reply;
    const struct user *user = users_find(&call->node->acl->users, call->args[2]);
    if (!user) {
        reply_null(reply);
        return;
    }
    reply_map(reply, 6);
    reply_text(reply, "flags");
    reply_set(reply, 1U + user->needs_no_password);
    reply_text(reply, user->is_enabled ? "on" : "off");
    if (user->needs_no_password)
        reply_text(reply, "nopass");
    reply_text(reply, "passwords");
    reply_array(reply, user->hashes.size / (PASSWORD_HASH_BYTES + 1));
    for (struct bytes list = buffer_bytes(&user->hashes), hash; user_next_word(&list, &hash);)
        reply_bulk(reply, hash);
    struct buffer text = {0};
    user_describe_commands(user, &text);
    reply_field(reply, "commands", &text);
    user_describe_patterns(user, true, &text);
    reply_field(reply, "keys", &text);
    user_describe_patterns(user, false, &text);
    reply_field(reply, "channels", &text);
    reply_text(reply, "selectors");
    reply_array(reply, 0);
}

static void deluser_command(struct call *call)
{
    size_t count = 0;
    for (size_t i = 2; i < call->argc; i++) {
        if (bytes_equal(call->args[i], BYTES("default"))) {
            call_fail(call, "ERR The 'default' user cannot be removed");
            return;
        }
    }
    for (size_t i = 2; i < call->argc; i++) {
        struct user *user = users_find(&call->node->acl->users, call->args[i]);
        count += user != NULL;
        if (user)
            acl_delete_user(call->node, user);
    }
    reply_count(call->reply, count);
}

static void reply_users(struct call *call, bool with_rules)
{
    size_t position = reply_position(call->reply);
    size_t count = 0;
    LIST_EACH (link, &call->node->acl->users) {
        struct buffer line = {0};
        buffer_printf(&line, "%s%s", with_rules ? "user " : "", user_in_list(link)->name);
        if (with_rules)
            user_describe(user_in_list(link), &line);
        reply_bulk(call->reply, buffer_bytes(&line));
        buffer_free(&line);
        count++;
    }
    reply_insert_array(call->reply, position, count);
}

static void list_command(struct call *call)
{
    reply_users(call, true);
}

static void users_command(struct call *call)
{
    reply_users(call, false);
}

static void whoami_command(struct call *call)
{
    reply_text(call->reply, call->client->user->name);
}

struct listing {
    struct reply *reply;
    const char *category;
    size_t count;
};

static void list_if_in_category(void *context, struct command *command)
{
    struct listing *listing = context;
    if (command_is_in_category(command, listing->category)) {
        reply_text(listing->reply, command->full_name);
        listing->count++;
    }
}

static void cat_command(struct call *call)
{
    struct listing listing = {call->reply,
                              call->argc == 3 ? command_category_named(call->args[2]) : NULL, 0};
    size_t position = reply_position(call->reply);
    if (call->argc > 3) {
        call_fail_subcommand(call);
    } else if (call->argc == 3 && !listing.category) {
        reply_error(call->reply, "ERR Unknown category '%.*s'", BYTES_SHOWN(call->args[2]));
    } else {
        if (listing.category)
            command_table_each(&call->node->commands, list_if_in_category, &listing);
        while (!listing.category && command_categories[listing.count])
            reply_text(call->reply, command_categories[listing.count++]);
        reply_insert_array(call->reply, position, listing.count);
    }
}

static void reply_denial(struct call *call, const struct denial_record *record)
{
    static const char *const reasons[] = {[DENIED_COMMAND] = "command",
                                          [DENIED_KEY] = "key",
                                          [DENIED_CHANNEL] = "channel",
                                          [DENIED_LOGIN] = "auth"};
    struct reply *reply = call->reply;
    reply_map(reply, 7);
    reply_text(reply, "count");
    reply_count(reply, record->count);
    reply_text(reply, "reason");
    reply_text(reply, reasons[record->kind]);
    reply_text(reply, "context");
    reply_text(reply, record->context);
    reply_text(reply, "object");
    reply_bulk(reply, record->texts[0]);
    reply_text(reply, "username");
    reply_bulk(reply, record->texts[1]);
    reply_text(reply, "age-seconds");
    reply_double(reply, (double)(call->node->monotonic_us - record->at_us) / US_PER_S);
    reply_text(reply, "client-info");
    reply_bulk(reply, record->texts[2]);
}

static void log_command(struct call *call)
{
    struct acl *acl = call->node->acl;
    int64_t wanted = 10;
    if (call->argc > 3) {
        call_fail_subcommand(call);
    } else if (call->argc == 3 && bytes_is(call->args[2], "reset")) {
        acl_trim_denials(acl, 0);
        reply_ok(call->reply);
    } else if (call->argc == 2 || call_integer(call, call->args[2], &wanted)) {
        size_t count = MIN((size_t)MAX(wanted, 0), acl->denial_count);
        reply_array(call->reply, count);
        for (const struct list *link = acl->denials.previous; count-- > 0; link = link->previous)
            reply_denial(call, CONTAINER_OF(link, struct denial_record, link));
    }
}

static bool has_file(struct call *call)
{
    return *call->node->config.aclfile ||
           call_fail(call, "ERR This Redis instance is not configured to use an ACL file. You may "
                           "want to specify users via the ACL SETUSER command and then issue a "
                           "CONFIG REWRITE (assuming you have a Redis configuration file set) in "
                           "order to store users in the Redis configuration.");
}

static void load_command(struct call *call)
{
    struct buffer error = {0};
    if (!has_file(call))
        return;
    if (acl_load(call->node, &error))
        reply_ok(call->reply);
    else
        reply_error(call->reply, "ERR %s. The users are unchanged", buffer_text(&error));
    buffer_free(&error);
}

static void save_command(struct call *call)
{
    struct node *node = call->node;
    struct buffer text = {0};
    if (!has_file(call))
        return;
    users_format_file(&node->acl->users, &text);
    int error = config_replace_file(node->io, node->config.aclfile, buffer_bytes(&text));
    if (error && backlog_retention_makes_room_now(node))
        error = config_replace_file(node->io, node->config.aclfile, buffer_bytes(&text));
    if (error)
        reply_error(call->reply, "ERR Cannot save %s: %s", node->config.aclfile,
                    io_error_text(error));
    else
        reply_ok(call->reply);
    buffer_free(&text);
}

static void genpass_command(struct call *call)
{
    enum { MOST_BITS = 4096 };
    unsigned char random[MOST_BITS / 4];
    int64_t bits = 256;
    if ((call->argc > 3 && !call_fail_subcommand(call)) ||
        (call->argc == 3 && !call_integer(call, call->args[2], &bits)))
        return;
    if (bits < 1 || bits > MOST_BITS) {
        call_fail(call, "ERR ACL GENPASS argument must be the number of bits for the output "
                        "password, a positive number up to 4096");
        return;
    }
    size_t digits = (size_t)(bits + 3) / 4;
    call->node->io->random(call->node->io, random, digits);
    for (size_t i = 0; i < digits; i++)
        random[i] = (unsigned char)"0123456789abcdef"[random[i] % 16];
    reply_bulk(call->reply, (struct bytes){(const char *)random, digits});
}

static void dryrun_command(struct call *call)
{
    const struct bytes *args = call->args + 3;
    size_t argc = call->argc - 3;
    const struct user *user = users_find(&call->node->acl->users, call->args[2]);
    const struct command *command = command_resolve(&call->node->commands, args, argc);
    if (!user || !command) {
        reply_error(call->reply, "ERR %s '%.*s' not found", user ? "Command" : "User",
                    BYTES_SHOWN(call->args[user ? 3 : 2]));
        return;
    }
    if (!command_takes(command, argc)) {
        reply_error(call->reply, "ERR wrong number of arguments for '%s' command",
                    command->full_name);
        return;
    }
    struct denial denial = permissions_check(user, command, args, argc);
    struct buffer text = {0};
    if (denial.kind == DENIED_NOTHING) {
        reply_ok(call->reply);
        return;
    }
    buffer_printf(&text, "This user has no permissions to %s the '%.*s' %s",
                  denial.kind == DENIED_COMMAND ? "run" : "access", BYTES_SHOWN(denial.object),
                  denial.kind == DENIED_COMMAND ? "command"
                  : denial.kind == DENIED_KEY   ? "key"
                                                : "channel");
    reply_bulk(call->reply, buffer_bytes(&text));
    buffer_free(&text);
}

enum { ANY_USER_FLAGS = CMD_NO_SCRIPT | CMD_ANYTIME, ADMIN_FLAGS = ANY_USER_FLAGS | CMD_ADMIN };

static const struct command_row acl_rows[] = {
    {"setuser", setuser_command, -3, ADMIN_FLAGS | CMD_SECRET, NO_KEYS, "name [rule ...]",
     "Creates or changes a user; all rules apply, or none."},
    {"getuser", getuser_command, 3, ADMIN_FLAGS, NO_KEYS, "name", "Describes a user."},
    {"deluser", deluser_command, -3, ADMIN_FLAGS, NO_KEYS, "name [name ...]",
     "Deletes users and closes their connections."},
    {"list", list_command, 2, ADMIN_FLAGS, NO_KEYS, "", "Returns each user as a line of rules."},
    {"users", users_command, 2, ADMIN_FLAGS, NO_KEYS, "", "Returns the users' names."},
    {"whoami", whoami_command, 2, ANY_USER_FLAGS, NO_KEYS, "", "Returns this connection's user."},
    {"cat", cat_command, -2, ANY_USER_FLAGS, NO_KEYS, "[category]",
     "Lists the categories, or the commands in one."},
    {"log", log_command, -2, ADMIN_FLAGS, NO_KEYS, "[count|RESET]",
     "Returns or forgets the latest denials."},
    {"load", load_command, 2, ADMIN_FLAGS, NO_KEYS, "",
     "Replaces the users by those of the ACL file."},
    {"save", save_command, 2, ADMIN_FLAGS, NO_KEYS, "", "Writes the users to the ACL file."},
    {"genpass", genpass_command, -2, ANY_USER_FLAGS, NO_KEYS, "[bits]",
     "Returns a random password."},
    {"dryrun", dryrun_command, -4, ADMIN_FLAGS | CMD_SECRET, NO_KEYS, "name command [argument ...]",
     "Says whether a user may run a command."},
    {0},
};

static const struct command_row rows[] = {
    {"acl", NULL, -2, 0, NO_KEYS, "", "Manages users.", acl_rows},
    {0},
};

const struct command_family acl_family = {"server", NULL, rows};
