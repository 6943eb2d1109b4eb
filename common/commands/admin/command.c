/* COMMAND: the command table, as clients and proxies read it. */
#include "base/glob.h"
#include "commands/admin/command_docs.h"
#include "commands/shared/families.h"
#include "server/exec/call.h"

static void reply_flags(struct reply *reply, const struct command *command)
{
    static const struct {
        unsigned flag;
        const char *name;
    } names[] = {
        {CMD_WRITE, "write"},       {CMD_READ, "readonly"},   {CMD_DENY_OOM, "denyoom"},
        {CMD_ADMIN, "admin"},       {CMD_PUBSUB, "pubsub"},   {CMD_NO_SCRIPT, "noscript"},
        {CMD_BLOCKING, "blocking"}, {CMD_LOADING, "loading"}, {CMD_STALE, "stale"},
        {CMD_FAST, "fast"},         {CMD_NO_AUTH, "no_auth"}, {CMD_NO_MULTI, "no_multi"},
    };
    size_t position = reply_position(reply);
    size_t count = 0;
    /* EVAL_RO is "readonly", but not in the category "read". */
    bool only_reads = command->flags & CMD_SCRIPT && !(command->flags & CMD_REPLICATES);
    command_flags flags = command->flags | (only_reads ? CMD_READ : 0U);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (flags & names[i].flag) {
            reply_status(reply, "%s", names[i].name);
            count++;
        }
    }
    if (command->row->keys.count_at || command->row->keys.find_more) {
        reply_status(reply, "movablekeys");
        count++;
    }
    reply_insert_set(reply, position, count);
}

static void reply_categories(struct reply *reply, const struct command *command)
{
    size_t position = reply_position(reply);
    size_t count = 0;
    for (size_t i = 0; command_categories[i]; i++) {
        if (command_is_in_category(command, command_categories[i])) {
            reply_status(reply, "@%s", command_categories[i]);
            count++;
        }
    }
    reply_insert_set(reply, position, count);
}

struct field {
    const char *name;
    int value;
};

static void reply_search(struct reply *reply, const char *step, const char *type,
                         const struct field *fields, size_t count)
{
    reply_text(reply, step);
    reply_map(reply, 2);
    reply_text(reply, "type");
    reply_text(reply, type);
    reply_text(reply, "spec");
    reply_map(reply, count);
    for (size_t i = 0; i < count; i++) {
        reply_text(reply, fields[i].name);
        reply_integer(reply, fields[i].value);
    }
}

/* Shard channels stand in the key positions, so that proxies route by them, but are no keys. */
static bool names_channels(const struct command *command)
{
    return command->flags & CMD_PUBSUB;
}

static void reply_key_spec(struct reply *reply, const struct command *command, int index,
                           const char *type, const struct field fields[3])
{
    reply_map(reply, 3);
    reply_text(reply, "flags");
    reply_set(reply, 1);
    reply_status(reply, names_channels(command)      ? "not_key"
                        : command->flags & CMD_WRITE ? "RW"
                                                     : "RO");
    reply_search(reply, "begin_search", "index", &(struct field){"index", index}, 1);
    reply_search(reply, "find_keys", type, fields, 3);
}

static void reply_key_specs(struct reply *reply, const struct command *command)
{
    const struct key_spec *keys = &command->row->keys;
    reply_set(reply, (size_t)(keys->first > 0) + (keys->count_at > 0));
    if (keys->first)
        reply_key_spec(
            reply, command, keys->first, "range",
            (struct field[]){{"lastkey", keys->last < 0 ? keys->last : keys->last - keys->first},
                             {"keystep", keys->step},
                             {"limit", 0}});
    if (keys->count_at)
        reply_key_spec(reply, command, keys->count_at, "keynum",
                       (struct field[]){{"keynumidx", 0}, {"firstkey", 1}, {"keystep", 1}});
}

static void reply_info(struct reply *reply, const struct command *command)
{
    if (!command) {
        reply_null(reply);
        return;
    }
    reply_array(reply, 10);
    reply_text(reply, command->full_name);
    reply_integer(reply, command->arity);
    reply_flags(reply, command);
    reply_integer(reply, command->row->keys.first);
    reply_integer(reply, command->row->keys.last);
    reply_integer(reply, command->row->keys.step);
    reply_categories(reply, command);
    reply_set(reply, 0); /* tips, which are for clusters */
    reply_key_specs(reply, command);
    reply_array(reply, command->subcommand_count);
    for (size_t i = 0; i < command->subcommand_count; i++)
        reply_info(reply, &command->subcommands[i]);
}

static void info_command(struct call *call)
{
    const struct command_table *table = &call->node->commands;
    size_t count = call->argc > 2 ? call->argc - 2 : table->count;
    reply_array(call->reply, count);
    for (size_t i = 0; i < count; i++)
        reply_info(call->reply, call->argc > 2 ? command_find_by_full_name(table, call->args[2 + i])
                                               : &table->commands[i]);
}

static void docs_command(struct call *call)
{
    const struct command_table *table = &call->node->commands;
    size_t position = reply_position(call->reply);
    size_t found = 0;
    for (size_t i = 0; i < (call->argc > 2 ? call->argc - 2 : table->count); i++) {
        const struct command *command = call->argc > 2
                                            ? command_find_by_full_name(table, call->args[2 + i])
                                            : &table->commands[i];
        if (!command)
            continue;
        reply_text(call->reply, command->full_name);
        command_docs_reply(call->reply, command);
        found++;
    }
    reply_insert_map(call->reply, position, found);
}

static void count_command(struct call *call)
{
    reply_count(call->reply, call->node->commands.count);
}

struct listing {
    struct call *call;
    size_t count;
};

static bool passes_filter(const struct call *call, const struct command *command)
{
    if (call->argc == 2)
        return true;
    if (bytes_is(call->args[3], "pattern"))
        return glob_match_any_case(call->args[4], bytes_from(command->full_name));
    const char *category =
        bytes_is(call->args[3], "aclcat") ? command_category_named(call->args[4]) : NULL;
    return category && command_is_in_category(command, category);
}

static void list_one(void *context, struct command *command)
{
    struct listing *listing = context;
    if (passes_filter(listing->call, command)) {
        reply_text(listing->call->reply, command->full_name);
        listing->count++;
    }
}

static void list_command(struct call *call)
{
    const struct bytes *args = call->args;
    if (call->argc != 2 && (call->argc != 5 || !bytes_is(args[2], "filterby") ||
                            !(bytes_is(args[3], "pattern") || bytes_is(args[3], "aclcat") ||
                              bytes_is(args[3], "module")))) {
        call_fail_syntax(call);
        return;
    }
    size_t position = reply_position(call->reply);
    struct listing listing = {call, 0};
    command_table_each(&call->node->commands, list_one, &listing);
    reply_insert_array(call->reply, position, listing.count);
}

static void getkeys_command(struct call *call)
{
    const struct bytes *args = call->args + 2;
    size_t argc = call->argc - 2;
    const struct command *command = command_resolve(&call->node->commands, args, argc);
    struct words keys = {0};
    if (!command) {
        call_fail(call, "ERR Invalid command specified");
    } else if ((!command->row->keys.first && !command->row->keys.count_at) ||
               names_channels(command)) {
        call_fail(call, "ERR The command has no key arguments");
    } else if (!command_takes(command, argc)) {
        call_fail(call, "ERR Invalid number of arguments specified for command");
    } else if ((!command_keys(command, args, argc, &keys) && !(command->flags & CMD_SCRIPT)) ||
               (keys.count == 0 && command->flags & (CMD_READ | CMD_WRITE))) {
        call_fail(call, "ERR Invalid arguments specified for command");
    } else {
        reply_array(call->reply, keys.count);
        for (size_t i = 0; i < keys.count; i++)
            reply_bulk(call->reply, keys.items[i]);
    }
    words_free(&keys);
}

static const struct command_row command_rows[] = {
    {"info", info_command, -2, CMD_ANYTIME, NO_KEYS, "[command ...]",
     "Returns the arity, flags and key positions of commands."},
    {"docs", docs_command, -2, CMD_ANYTIME, NO_KEYS, "[command ...]",
     "Returns the summary and arguments of commands."},
    {"count", count_command, 2, CMD_ANYTIME, NO_KEYS, "", "Counts the commands."},
    {"list", list_command, -2, CMD_ANYTIME, NO_KEYS, "[FILTERBY <ACLCAT category|PATTERN pattern>]",
     "Lists the names of commands."},
    {"getkeys", getkeys_command, -4, CMD_ANYTIME, NO_KEYS, "command argument [argument ...]",
     "Returns the keys of a whole command."},
    {0},
};

static const struct command_row rows[] = {
    {"command", info_command, -1, CMD_ANYTIME, NO_KEYS, "", "Describes every command.",
     command_rows},
    {0},
};

const struct command_family command_family = {"server", "connection", rows};
