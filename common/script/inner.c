/* redis.call and redis.pcall. The command runs as the script's client and writes to
 * scripts->reply. That reply is converted to Lua only after the command has returned, so a Lua
 * error (a longjmp) never unwinds through a command. */
#include "base/number.h"
#include "script/budget.h"
#include "script/convert.h"
#include "script/libraries.h"
#include "server/client/client_acl.h"
#include "server/exec/admission.h"
#include "server/exec/dispatch.h"

#include <math.h>

/* Lua's own conversion keeps 14 digits, and gives round numbers an exponent. */
static void spell_number(lua_State *lua, int index)
{
    char room[NUMBER_DOUBLE_BYTES];
    double number = lua_tonumber(lua, index);
    int64_t integer = script_truncate(number);
    if ((double)integer == number && (integer != 0 || !signbit(number)))
        script_push_bytes(lua, number_format(room, integer));
    else
        lua_pushlstring(lua, room, (size_t)snprintf(room, sizeof room, "%.17g", number));
    lua_replace(lua, index);
}

/* Fills `args` from the stack. Returns the error, or NULL. */
static const char *take_arguments(lua_State *lua, struct words *args)
{
    int count = lua_gettop(lua);
    args->count = 0;
    for (int i = 1; i <= count; i++) {
        int type = lua_type(lua, i);
        if (type == LUA_TNUMBER)
            spell_number(lua, i);
        else if (type != LUA_TSTRING)
            return "ERR Lua redis lib command arguments must be strings or integers";
        words_add(args, script_to_bytes(lua, i));
    }
    return count ? NULL : "ERR Please specify at least one argument for this redis lib call";
}

static bool has_code(const char *error, struct bytes code)
{
    return error && bytes_starts_with(bytes_from(error), code);
}

static const char *node_refusal(const struct scripts *scripts, command_flags flags)
{
    const struct script_run *run = &scripts->run;
    if (run->is_read_only && flags & (CMD_WRITE | CMD_REPLICATES))
        return "ERR Write commands are not allowed from read-only scripts.";
    /* A script that has begun to write is not stopped halfway. */
    if (run->has_written)
        return NULL;
    if (flags & CMD_DENY_OOM && has_code(run->write_refusal, BYTES("OOM ")))
        return run->write_refusal;
    const char *refusal = admission_node_refusal(scripts->node, flags & ~CMD_DENY_OOM);
    return has_code(refusal, BYTES("MASTERDOWN "))
               ? "ERR Can not execute the command on a stale replica"
               : refusal;
}

static enum denial_kind find_denial(const struct scripts *scripts, const struct command *command)
{
    const struct user *user = scripts->run.call->client->user;
    return permissions_check(user, command, scripts->args.items, scripts->args.count).kind;
}

/* Why the command may not run, or NULL. */
static const char *find_refusal(struct scripts *scripts, const struct command *command)
{
    const struct words *args = &scripts->args;
    if (!command)
        return "ERR Unknown Redis command called from script";
    if (!command_takes(command, args->count))
        return "ERR Wrong number of args calling Redis command from script";
    if (command->flags & CMD_NO_SCRIPT)
        return "ERR This Redis command is not allowed from script";
    scripts->scratch.size = 0;
    if (!admission_permits(scripts->run.call->client, command, args->items, args->count, "lua",
                           &scripts->scratch))
        return buffer_text(&scripts->scratch);
    return node_refusal(scripts, command->flags);
}

static void refuse(struct scripts *scripts, const char *error)
{
    reply_error(&scripts->reply, "%s", error);
    stats_count_error(&scripts->node->stats, reply_last_error(&scripts->reply));
}

static void run_command(struct scripts *scripts)
{
    const struct words *args = &scripts->args;
    struct command *command = command_resolve(&scripts->node->commands, args->items, args->count);
    const char *refusal = find_refusal(scripts, command);
    if (refusal) {
        if (command)
            command->stats.rejected++;
        refuse(scripts, refusal);
        return;
    }
    struct call call =
        dispatch_make_call(scripts->run.call->client, command, args->items, args->count);
    call.reply = &scripts->reply;
    call.is_from_script = true;
    scripts->run.has_written |= (command->flags & CMD_WRITE) != 0;
    dispatch_run_nested(&call);
}

/* Pushes the command's result, and returns whether that is an error. */
static bool push_result(lua_State *lua)
{
    struct scripts *scripts = scripts_of(lua);
    const char *fault = take_arguments(lua, &scripts->args);
    int64_t started_at_us = scripts->node->monotonic_us;
    reply_rewind(&scripts->reply, 0);
    if (fault)
        refuse(scripts, fault);
    else
        run_command(scripts);
    lua_settop(lua, 0); /* the arguments may fill the stack, which the reply needs */
    budget_spend(lua, (size_t)(scripts->node->monotonic_us - started_at_us) * 100);
    struct bytes encoded = fifo_bytes(&scripts->reply.out);
    convert_from_reply(lua, encoded);
    return encoded.data[0] == '-';
}

int inner_call(lua_State *lua)
{
    return push_result(lua) ? lua_error(lua) : 1;
}

int inner_protected_call(lua_State *lua)
{
    push_result(lua);
    return 1;
}

int inner_is_permitted(lua_State *lua)
{
    struct scripts *scripts = scripts_of(lua);
    const struct words *args = &scripts->args;
    const char *fault = take_arguments(lua, &scripts->args);
    if (fault)
        return redis_library_raise(lua, fault);
    const struct command *command =
        command_resolve(&scripts->node->commands, args->items, args->count);
    if (!command)
        return redis_library_raise(lua, "ERR Invalid command passed to redis.acl_check_cmd()");
    if (!command_takes(command, args->count))
        return redis_library_raise(lua, "ERR Wrong number of args for redis.acl_check_cmd()");
    lua_pushboolean(lua, find_denial(scripts, command) == DENIED_NOTHING);
    return 1;
}
