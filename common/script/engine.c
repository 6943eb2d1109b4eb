#include "script/engine.h"

#include "base/memory.h"
#include "script/budget.h"
#include "script/convert.h"
#include "script/libraries.h"
#include "script/sandbox.h"
#include "script/shebang.h"
#include "server/exec/admission.h"
#include "server/exec/busy_script.h"

enum { FIRST_KEY = 3, KEPT_BUFFER_BYTES = 64 * KIB, KEPT_GARBAGE_BYTES = 256 * KIB };

static void set_array(lua_State *lua, const char *name, const struct bytes *items, size_t count)
{
    lua_pushstring(lua, name);
    lua_createtable(lua, (int)count, 0);
    for (size_t i = 0; i < count; i++) {
        script_push_bytes(lua, items[i]);
        lua_rawseti(lua, -2, (int)i + 1);
        budget_spend(lua, 16);
    }
    lua_rawset(lua, -3);
}

/* The part of a run that may raise a Lua error. It is called under lua_pcall. */
static int enter(lua_State *lua)
{
    struct scripts *scripts = scripts_of(lua);
    const struct script_run *run = &scripts->run;
    const struct bytes *keys = run->call->args + FIRST_KEY;
    script_push_ref(lua, scripts->refs.globals);
    set_array(lua, "KEYS", keys, run->key_count);
    set_array(lua, "ARGV", keys + run->key_count, run->call->argc - FIRST_KEY - run->key_count);
    if (UNLIKELY(scripts->json_is_configured))
        json_library_reset(lua);
    script_push_ref(lua, run->script->function);
    lua_call(lua, 0, 1);
    convert_to_reply(lua, run->call->reply);
    return 0;
}

/* Runs where an error is raised, while the stack still says where that is. */
static int note_error_place(lua_State *lua)
{
    struct scripts *scripts = scripts_of(lua);
    lua_Debug frame;
    for (int level = 1; lua_getstack(lua, level, &frame) && lua_getinfo(lua, "Sl", &frame);
         level++) {
        if (frame.currentline > 0) {
            scripts->run.error_line = frame.currentline;
            scripts->error_source.size = 0;
            buffer_printf(&scripts->error_source, "%.128s", frame.source);
            break;
        }
    }
    return 1;
}

static int ref_function(lua_State *lua, lua_CFunction function)
{
    lua_pushcfunction(lua, function);
    return luaL_ref(lua, LUA_REGISTRYINDEX);
}

void engine_flush(struct node *node)
{
    struct scripts *scripts = node->scripts;
    if (!scripts)
        return;
    lua_close(scripts->lua);
    script_cache_destroy(&scripts->cache);
    sha1_destroy(&scripts->sha1);
    words_free(&scripts->args);
    fifo_free(&scripts->reply.out);
    buffer_free(&scripts->scratch);
    buffer_free(&scripts->error_source);
    memory_free(scripts);
    node->scripts = NULL;
}

static struct scripts *start(struct node *node)
{
    struct scripts *scripts = memory_zeroed(sizeof *scripts);
    scripts->node = node;
    scripts->limit_bytes = SIZE_MAX;
    scripts->random.state = random_next(&node->store.random);
    script_cache_init(&scripts->cache, &node->store.secret);
    sha1_init(&scripts->sha1);
    lua_State *lua = scripts->lua = lua_newstate(budget_allocate, scripts);
    sandbox_build(lua);
    scripts->refs.entry = ref_function(lua, enter);
    scripts->refs.error_handler = ref_function(lua, note_error_place);
    budget_collect(lua);
    node->free_scripts = engine_flush;
    return node->scripts = scripts;
}

/* Lua collects only while it runs, so what a large script leaves would stay in used_memory. */
static void tidy(struct scripts *scripts, int status)
{
    lua_State *lua = scripts->lua;
    lua_settop(lua, 0);
    if (scripts->reply.out.buffer.capacity > KEPT_BUFFER_BYTES)
        fifo_free(&scripts->reply.out);
    if (scripts->scratch.capacity > KEPT_BUFFER_BYTES)
        buffer_free(&scripts->scratch);
    if (status == LUA_ERRMEM ||
        scripts->usage.lua_bytes > 2 * scripts->resting_bytes + KEPT_GARBAGE_BYTES) {
        script_push_ref(lua, scripts->refs.globals);
        set_array(lua, "KEYS", NULL, 0);
        set_array(lua, "ARGV", NULL, 0);
        lua_settop(lua, 0);
        budget_collect(lua);
        scripts->resting_bytes = scripts->live_bytes;
    }
}

struct script *engine_find(struct node *node, struct bytes name)
{
    return node->scripts ? script_cache_find(&node->scripts->cache, name) : NULL;
}

static struct script *compile(struct call *call, struct bytes name, struct bytes source)
{
    struct scripts *scripts = call->node->scripts;
    lua_State *lua = scripts->lua;
    struct script draft = {.source_bytes = source.size};
    struct script *script = NULL;
    bytes_put(draft.name, name);
    if (!shebang_take(&source, &draft.flags, call->reply))
        return NULL;
    budget_impose(scripts);
    int status = budget_compile(lua, source, "@user_script");
    budget_lift(scripts);
    if (status == 0) {
        draft.function = luaL_ref(lua, LUA_REGISTRYINDEX);
        script = script_cache_add(scripts, &draft);
    } else {
        reply_error(call->reply, "ERR Error compiling script (new function): %s",
                    lua_tostring(lua, -1));
    }
    tidy(scripts, status);
    return script;
}

struct script *engine_load(struct call *call, struct bytes source, bool pins)
{
    struct scripts *scripts = call->node->scripts ? call->node->scripts : start(call->node);
    char room[SHA1_HEX_BYTES];
    struct bytes name = sha1_hex(&scripts->sha1, source, room);
    struct script *script = script_cache_find(&scripts->cache, name);
    if (!script)
        script = compile(call, name, source);
    if (script && pins)
        script_cache_pin(&scripts->cache, script);
    return script;
}

/* Why the script may not start, or NULL. Keys cannot be evicted during a script, so eviction
 * happens here, and its outcome applies to the whole script. */
static const char *admit(struct node *node, struct script_run *run)
{
    unsigned flags = run->script->flags;
    bool declares_writes = flags & SHEBANG_PRESENT && !(flags & SHEBANG_NO_WRITES);
    if (declares_writes && run->is_read_only)
        return "ERR Can not execute a script with write flag using *_ro command.";
    if (!run->is_read_only) {
        unsigned growth = flags & SHEBANG_ALLOW_OOM ? 0 : CMD_DENY_OOM;
        run->write_refusal = admission_node_refusal(node, CMD_EVERY | CMD_WRITE | growth);
        if (declares_writes && run->write_refusal)
            return run->write_refusal;
    }
    return flags & SHEBANG_ALLOW_STALE ? NULL : admission_node_refusal(node, CMD_EVERY);
}

/* Appends the error value that is on top of the stack. Returns whether it was counted before. */
static bool describe_error(lua_State *lua, struct buffer *text)
{
    int error = lua_gettop(lua);
    if (lua_istable(lua, error)) {
        bool has_text = script_push_field(lua, error, BYTES("err"), LUA_TSTRING);
        buffer_printf(text, "%s", has_text ? lua_tostring(lua, -1) : "ERR unknown error");
        return convert_error_was_counted(lua, error);
    }
    if (lua_isboolean(lua, error))
        buffer_printf(text, "ERR %s", lua_toboolean(lua, error) ? "true" : "false");
    else
        buffer_printf(text, "ERR %s",
                      lua_isstring(lua, error) ? lua_tostring(lua, error)
                                               : luaL_typename(lua, error));
    return false;
}

static void reply_failure(struct scripts *scripts)
{
    const struct script_run *run = &scripts->run;
    struct buffer text = {0};
    bool was_counted = false;
    if (run->is_killed)
        buffer_append(&text, BYTES("ERR Script killed by user with SCRIPT KILL..."));
    else
        was_counted = describe_error(scripts->lua, &text);
    buffer_printf(&text, " script: %.*s", SHA1_HEX_BYTES, run->script->name);
    if (run->error_line)
        buffer_printf(&text, ", on %s:%d.", buffer_text(&scripts->error_source), run->error_line);
    reply_error(run->call->reply, "%s", buffer_text(&text));
    buffer_free(&text);
    run->call->reply->has_error = !was_counted;
    run->call->command->stats.failed += was_counted;
}

static int execute(struct scripts *scripts)
{
    lua_State *lua = scripts->lua;
    struct reply *reply = scripts->run.call->reply;
    size_t position = reply_position(reply);
    uint64_t seed = random_next(&scripts->random);
    memcpy(scripts->run.random_state, &seed, sizeof scripts->run.random_state);
    scripts->reply.resp3 = false;
    budget_watch(lua);
    script_push_ref(lua, scripts->refs.error_handler);
    script_push_ref(lua, scripts->refs.entry);
    budget_impose(scripts);
    int status = lua_pcall(lua, 0, 0, 1);
    budget_lift(scripts);
    if (UNLIKELY(status != 0)) {
        reply_rewind(reply, position);
        reply_failure(scripts);
    }
    return status;
}

void engine_run(struct call *call, const struct script *script, size_t key_count)
{
    struct node *node = call->node;
    struct scripts *scripts = node->scripts;
    struct script_run run = {
        .call = call,
        .script = script,
        .key_count = key_count,
        .is_read_only =
            !(call->command->flags & CMD_REPLICATES) || script->flags & SHEBANG_NO_WRITES,
        .started_at_us = node->monotonic_us,
    };
    const char *refusal = admit(node, &run);
    if (refusal) {
        call_fail(call, refusal);
        return;
    }
    bool needs_multi = !run.is_read_only && node->role->is_master;
    if (needs_multi)
        call_begin_multi(call);
    scripts->run = run;
    int status = execute(scripts);
    scripts->run = (struct script_run){0};
    if (needs_multi)
        call_end_multi(call);
    call->client->db = call->db;
    tidy(scripts, status);
    busy_script_end(node);
}

const char *engine_kill(struct node *node)
{
    if (!node->scripts || !node->scripts->run.call)
        return "NOTBUSY No scripts in execution right now.";
    if (node->scripts->run.has_written)
        return "UNKILLABLE Sorry the script already executed write commands against the dataset. "
               "You can either wait the script termination or kill the server in a hard way using "
               "the SHUTDOWN NOSAVE command.";
    node->scripts->run.is_killed = true;
    return NULL;
}
