#include "commands/shared/families.h"
#include "script/engine.h"
#include "server/exec/monitor.h"

#define NO_SCRIPT_ERROR "NOSCRIPT No matching script. Please use EVAL."

/* Returns false after replying with an error. */
static bool count_keys(struct call *call, size_t *key_count)
{
    int64_t count;
    if (!call_integer(call, call->args[2], &count))
        return false;
    *key_count = (size_t)count;
    if (count < 0)
        return call_fail(call, "ERR Number of keys can't be negative");
    return *key_count <= call->argc - 3 ||
           call_fail(call, "ERR Number of keys can't be greater than number of args");
}

/* EVAL and EVAL_RO. */
static void eval_command(struct call *call)
{
    size_t key_count;
    monitor_show_script(call);
    if (!count_keys(call, &key_count))
        return;
    const struct script *script = engine_load(call, call->args[1], false);
    if (script)
        engine_run(call, script, key_count);
}

/* EVALSHA and EVALSHA_RO. */
static void evalsha_command(struct call *call)
{
    size_t key_count = 0;
    monitor_show_script(call);
    if (call->args[1].size == SHA1_HEX_BYTES && !count_keys(call, &key_count))
        return;
    const struct script *script = engine_find(call->node, call->args[1]);
    if (script)
        engine_run(call, script, key_count);
    else
        call_fail(call, NO_SCRIPT_ERROR);
}

static void load_command(struct call *call)
{
    const struct script *script = engine_load(call, call->args[2], true);
    if (script)
        reply_bulk(call->reply, (struct bytes){script->name, sizeof script->name});
}

static void exists_command(struct call *call)
{
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++)
        reply_count(call->reply, engine_find(call->node, call->args[i]) != NULL);
}

static void flush_command(struct call *call)
{
    if (call->argc > 3 || (call->argc == 3 && !bytes_is(call->args[2], "sync") &&
                           !bytes_is(call->args[2], "async"))) {
        call_fail(call, "ERR SCRIPT FLUSH only support SYNC|ASYNC option");
        return;
    }
    engine_flush(call->node);
    reply_ok(call->reply);
}

static void kill_command(struct call *call)
{
    const char *refusal = engine_kill(call->node);
    if (refusal)
        call_fail(call, refusal);
    else
        reply_ok(call->reply);
}

/* Before version 7, Redis puts LOAD and FLUSH in its AOF and its replication stream. */
static const struct command_row script_rows[] = {
    {"load", load_command, 3, CMD_NO_SCRIPT | CMD_STALE | CMD_IN_REPL_STREAM, NO_KEYS, "script",
     "Compiles a script, keeps it until SCRIPT FLUSH, and returns its SHA-1."},
    {"exists", exists_command, -3, CMD_NO_SCRIPT, NO_KEYS, "sha1 [sha1 ...]",
     "Tells which of these scripts are in the cache."},
    {"flush", flush_command, -2, CMD_NO_SCRIPT | CMD_IN_REPL_STREAM, NO_KEYS, "[ASYNC|SYNC]",
     "Forgets every script."},
    {"kill", kill_command, 2, CMD_NO_SCRIPT | CMD_WHILE_BUSY, NO_KEYS, "",
     "Ends the running script, unless it has written."},
    {0},
};

enum {
    EVAL_RO_FLAGS = CMD_SCRIPT | CMD_NO_SCRIPT | CMD_STALE,
    EVAL_FLAGS = EVAL_RO_FLAGS | CMD_REPLICATES
};

#define INPUTS " numkeys [key [key ...]] [arg [arg ...]]"

static const struct command_row rows[] = {
    {"eval", eval_command, -3, EVAL_FLAGS, COUNTED_KEYS(2), "script" INPUTS,
     "Runs a Lua script at one instant."},
    {"evalsha", evalsha_command, -3, EVAL_FLAGS, COUNTED_KEYS(2), "sha1" INPUTS,
     "Runs a Lua script from the cache."},
    {"eval_ro", eval_command, -3, EVAL_RO_FLAGS, COUNTED_KEYS(2), "script" INPUTS,
     "Runs a Lua script that may not write."},
    {"evalsha_ro", evalsha_command, -3, EVAL_RO_FLAGS, COUNTED_KEYS(2), "sha1" INPUTS,
     "Runs a Lua script from the cache, which may not write."},
    {"script", NULL, -2, 0, NO_KEYS, "", "Manages Lua scripts.", script_rows},
    {0},
};

const struct command_family scripts_family = {"scripting", "scripting", rows};
