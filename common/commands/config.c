/* CONFIG. */
#include "base/glob.h"
#include "commands/families.h"
#include "server/call.h"
#include "server/config_rewrite.h"

static size_t reply_if_asked(struct call *call, const struct setting *setting, const char *name)
{
    for (size_t i = 2; name && i < call->argc; i++) {
        if (!glob_match_any_case(call->args[i], bytes_from(name)))
            continue;
        struct buffer value = {0};
        config_format(&call->node->config, setting, &value);
        reply_bulk(call->reply, bytes_is(call->args[i], name) ? call->args[i] : bytes_from(name));
        reply_bulk(call->reply, buffer_bytes(&value));
        buffer_free(&value);
        return 1;
    }
    return 0;
}

static void get_command(struct call *call)
{
    size_t position = reply_position(call->reply);
    size_t count = 0;
    for (size_t i = 0; i < setting_count; i++) {
        count += reply_if_asked(call, &settings[i], settings[i].name);
        count += reply_if_asked(call, &settings[i], settings[i].alias);
    }
    reply_insert_map(call->reply, position, count);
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
    if (!setting) {
        reply_error(call->reply,
                    "ERR Unknown option or number of arguments for CONFIG SET - '%.*s'",
                    BYTES_SHOWN(name));
        return false;
    }
    if (setting->flags & (SETTING_FIXED | SETTING_PROTECTED))
        return fail_to_set(call, name,
                           setting->flags & SETTING_FIXED ? "can't set immutable config"
                                                          : "can't set protected config");
    for (size_t i = 2; i < index; i += 2) {
        if (config_find(call->args[i]) == setting)
            return fail_to_set(call, name, "duplicate parameter");
    }
    return true;
}

static bool set_values(struct call *call, struct config *config)
{
    struct buffer reason = {0};
    bool fine = true;
    for (size_t i = 2; fine && i < call->argc; i += 2) {
        const struct setting *setting = config_find(call->args[i]);
        if (!config_set(config, setting, call->args[i + 1], &reason))
            fine = fail_to_set(call, call->args[i], buffer_text(&reason));
    }
    buffer_free(&reason);
    return fine;
}

/* All or nothing: the values are tried on a spare set of settings first. */
static void set_command(struct call *call)
{
    bool fine = call->argc % 2 == 0 || call_fail_syntax(call);
    for (size_t i = 2; fine && i < call->argc; i += 2)
        fine = check_name(call, i);
    struct config trial;
    config_init(&trial);
    if (fine && set_values(call, &trial) && set_values(call, &call->node->config)) {
        node_apply_config(call->node);
        reply_ok(call->reply);
    }
    config_free(&trial);
}

static void rewrite_command(struct call *call)
{
    struct node *node = call->node;
    struct buffer error = {0};
    if (!*node->config.path) {
        call_fail(call, "ERR The server is running without a config file");
    } else if (config_rewrite(node->io, &node->config, &error)) {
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

enum { CONFIGURES = CMD_ADMIN | CMD_NO_SCRIPT | CMD_ANYTIME };

static const struct command_row config_rows[] = {
    {"get", get_command, -3, CONFIGURES, NO_KEYS, "pattern [pattern ...]",
     "Returns the settings that match."},
    {"set", set_command, -4, CONFIGURES, NO_KEYS, "name value [name value ...]",
     "Changes settings, all or none."},
    {"rewrite", rewrite_command, 2, CONFIGURES, NO_KEYS, "",
     "Writes the settings in use to the config file, keeping its comments."},
    {"resetstat", resetstat_command, 2, CONFIGURES, NO_KEYS, "", "Sets INFO's counters to zero."},
    {0},
};

static const struct command_row rows[] = {
    {"config", NULL, -2, 0, NO_KEYS, "", "Reads and changes settings.", config_rows},
    {0},
};

const struct command_family config_family = {"server", NULL, rows};
