/* The CONFIG command and its subcommands. */
#include "base/glob.h"
#include "commands/shared/families.h"
#include "server/acl/user.h"
#include "server/acl/users.h"
#include "server/client/client_acl.h"
#include "server/client/session.h"
#include "server/config/config_rewrite.h"
#include "server/config/foreign_settings.h"
#include "server/daemon/lifecycle.h"
#include "server/daemon/reconfigure.h"
#include "server/exec/call.h"
#include "server/node/os_settings.h"
#include "server/replication/backlog_retention.h"

static size_t reply_if_asked(struct call *call, const char *name, struct bytes value)
{
    for (size_t i = 2; name && i < call->argc; i++) {
        if (!glob_match_any_case(call->args[i], bytes_from(name)))
            continue;
        reply_bulk(call->reply, bytes_is(call->args[i], name) ? call->args[i] : bytes_from(name));
        reply_bulk(call->reply, value);
        return 1;
    }
    return 0;
}

static void get_command(struct call *call)
{
    size_t position = reply_position(call->reply);
    size_t count = 0;
    struct buffer value = {0};
    for (size_t i = 0; i < setting_count; i++) {
        value.size = 0;
        config_format(&call->node->config, &settings[i], &value);
        count += reply_if_asked(call, settings[i].name, buffer_bytes(&value));
        count += reply_if_asked(call, settings[i].alias, buffer_bytes(&value));
    }
    for (const struct foreign_setting *foreign = foreign_settings; foreign->name; foreign++)
        count +=
            foreign->value ? reply_if_asked(call, foreign->name, bytes_from(foreign->value)) : 0;
    reply_insert_map(call->reply, position, count);
    buffer_free(&value);
}

static bool fail_to_set(struct call *call, struct bytes name, const char *reason)
{
    reply_error(call->reply, "ERR CONFIG SET failed (possibly related to argument '%.*s') - %s",
                BYTES_SHOWN(name), reason);
    return false;
}

static bool check_name(struct call *call, size_t index)
{
    struct bytes name = call->args[index];
    const struct setting *setting = config_find(name);
    const struct foreign_setting *foreign = setting ? NULL : foreign_setting_find(name);
    if (foreign)
        return !foreign_setting_refuses(foreign, call->args[index + 1]) ||
               fail_to_set(call, name, foreign->reason);
    if (!setting) {
        reply_error(call->reply,
                    "ERR Unknown option or number of arguments for CONFIG SET - '%.*s'",
                    BYTES_SHOWN(name));
        return false;
    }
    if (setting->flags & SETTING_FIXED)
        return fail_to_set(call, name, "can't set immutable config");
    if (setting->flags & SETTING_PROTECTED &&
        !session_is_granted(call->client, call->node->config.enable_protected_configs))
        return fail_to_set(call, name, "can't set protected config");
    for (size_t i = 2; i < index; i += 2) {
        if (config_find(call->args[i]) == setting)
            return fail_to_set(call, name, "duplicate parameter");
    }
    return true;
}

/* Skips the settings that have one of `skipped_flags`. */
static bool set_values(struct call *call, struct config *config, unsigned skipped_flags)
{
    struct buffer reason = {0};
    bool fine = true;
    for (size_t i = 2; fine && i < call->argc; i += 2) {
        const struct setting *setting = config_find(call->args[i]);
        if (setting && !(setting->flags & skipped_flags) &&
            !config_set(config, setting, call->args[i + 1], &reason))
            fine = fail_to_set(call, call->args[i], buffer_text(&reason));
    }
    buffer_free(&reason);
    return fine;
}

/* The first name that has one of `flags`, or NULL. */
static const struct bytes *find_flagged(const struct call *call, unsigned flags)
{
    for (size_t i = 2; i < call->argc; i += 2) {
        const struct setting *setting = config_find(call->args[i]);
        if (setting && setting->flags & flags)
            return &call->args[i];
    }
    return NULL;
}

static bool put_to_use(struct call *call, const struct config *wanted)
{
    struct node *node = call->node;
    const struct bytes *tls_name = find_flagged(call, SETTING_TLS);
    const struct bytes *path_name = find_flagged(call, SETTING_PROTECTED);
    const struct bytes *score_name = find_flagged(call, SETTING_OOM_SCORE);
    struct buffer reason = {0};
    size_t most_clients = reconfigure_most_clients(node);
    bool fine = true;
    if (wanted->maxclients > node->config.maxclients && (size_t)wanted->maxclients > most_clients) {
        buffer_printf(&reason,
                      "The operating system is not able to handle the specified number of clients, "
                      "try with %zu",
                      most_clients);
        fine = fail_to_set(call, BYTES("maxclients"), buffer_text(&reason));
    } else if (score_name && !os_settings_set_oom_score(node, wanted)) {
        fine = fail_to_set(call, *score_name,
                           "Failed to set current oom_score_adj. Check server logs.");
    } else if (tls_name && !reconfigure_tls(node->io, wanted, &reason)) {
        fine = fail_to_set(call, *tls_name, buffer_text(&reason));
    } else if (path_name && !reconfigure_files(node, wanted, &reason)) {
        fine = fail_to_set(call, *path_name, buffer_text(&reason));
        reconfigure_tls(node->io, &node->config, &reason);
    }
    if (!fine && score_name)
        os_settings_set_oom_score(node, &node->config);
    buffer_free(&reason);
    return fine;
}

static void follow_up(struct call *call, struct bytes name)
{
    struct node *node = call->node;
    struct user_context context = acl_context(node);
    const struct foreign_setting *foreign = config_find(name) ? NULL : foreign_setting_find(name);
    if (bytes_is(name, "requirepass"))
        users_set_password(node->acl->default_user, node->config.requirepass, &context);
    else if (foreign && !foreign->value)
        log_event(&node->log, LOG_WARNING, "CONFIG SET %.*s has no effect in ebb",
                  BYTES_SHOWN(name));
}

/* All or nothing: the values are tried on a copy of the settings first. */
static void set_command(struct call *call)
{
    struct node *node = call->node;
    bool fine = call->argc % 2 == 0 || call_fail_syntax(call);
    for (size_t i = 2; fine && i < call->argc; i += 2)
        fine = check_name(call, i);
    struct config wanted;
    config_init(&wanted);
    config_copy_settings(&wanted, &node->config);
    for (size_t i = 2; i < call->argc; i += 2)
        wanted.tls.needs_dh_file |= bytes_is(call->args[i], "tls-dh-params-file");
    if (fine && set_values(call, &wanted, 0) && put_to_use(call, &wanted) &&
        set_values(call, &node->config, SETTING_PROTECTED)) {
        for (size_t i = 2; i < call->argc; i += 2)
            follow_up(call, call->args[i]);
        node_apply_config(node);
        if (find_flagged(call, SETTING_SOCKETS))
            os_settings_check_sockets(node);
        reply_ok(call->reply);
    }
    config_free(&wanted);
}

static bool rewrite_file(struct node *node, struct buffer *error)
{
    if (config_rewrite(node->io, &node->config, error))
        return true;
    if (!backlog_retention_makes_room_now(node))
        return false;
    error->size = 0;
    return config_rewrite(node->io, &node->config, error);
}

static void rewrite_command(struct call *call)
{
    struct node *node = call->node;
    struct buffer error = {0};
    users_store_in_config(&node->acl->users, &node->config, &node->commands);
    if (!*node->config.path) {
        call_fail(call, "ERR The server is running without a config file");
    } else if (rewrite_file(node, &error)) {
        log_event(&node->log, LOG_NOTICE, "Rewrote %s", node->config.path);
        reply_ok(call->reply);
    } else {
        log_event(&node->log, LOG_WARNING, "CONFIG REWRITE failed: %s", buffer_text(&error));
        reply_error(call->reply, "ERR Rewriting config file: %s", buffer_text(&error));
    }
    buffer_free(&error);
}

static void reset_stats(void *context, struct command *command)
{
    (void)context;
    command->stats = (struct command_stats){0};
}

static void resetstat_command(struct call *call)
{
    memset(&call->node->stats, 0, sizeof call->node->stats);
    command_table_each(&call->node->commands, reset_stats, NULL);
    reply_ok(call->reply);
}

enum { CONFIG_FLAGS = CMD_ADMIN | CMD_NO_SCRIPT | CMD_ANYTIME };

static const struct command_row config_rows[] = {
    {"get", get_command, -3, CONFIG_FLAGS, NO_KEYS, "pattern [pattern ...]",
     "Returns the settings that match."},
    {"set", set_command, -4, CONFIG_FLAGS | CMD_SETTINGS, NO_KEYS, "name value [name value ...]",
     "Changes settings, all or none."},
    {"rewrite", rewrite_command, 2, CONFIG_FLAGS, NO_KEYS, "",
     "Writes the settings in use to the config file, keeping its comments."},
    {"resetstat", resetstat_command, 2, CONFIG_FLAGS, NO_KEYS, "", "Sets INFO's counters to zero."},
    {0},
};

static const struct command_row rows[] = {
    {"config", NULL, -2, 0, NO_KEYS, "", "Reads and changes settings.", config_rows},
    {0},
};

const struct command_family config_family = {"server", NULL, rows};
