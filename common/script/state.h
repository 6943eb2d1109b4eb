/* The engine's state: one Lua interpreter for each node, made when a script first needs it.
 *
 * Lua raises errors by longjmp. A function here that takes a lua_State may raise one unless its
 * header says otherwise, so it owns no memory but Lua's and the buffers of struct scripts, and is
 * never called from inside a command or from busy_script_serve. */
#pragma once

#include "script/cache.h"
#include "script/sha1.h"
#include "server/exec/call.h"
#include "server/node/script_usage.h"

#include <lauxlib.h>
#include <lua.h>

/* The script that is running. All zeroes between two. */
struct script_run {
    struct call *call;
    const struct script *script;
    size_t key_count;
    const char *write_refusal; /* what a write that needs memory would have got at the start */
    bool is_read_only;
    bool has_written;
    bool is_killed;
    int64_t started_at_us;
    int64_t served_at_us; /* when other clients were last answered */
    size_t steps;         /* of work in C since the last look at the clock */
    unsigned short random_state[3];
    int error_line; /* 0 if it is not known */
};

/* Places in Lua's registry. */
struct script_refs {
    int globals; /* the table behind the read-only _G */
    int entry;
    int error_handler;
    int json; /* cjson's own module */
};

struct scripts {
    struct script_usage usage;
    struct node *node;
    lua_State *lua;
    struct script_refs refs;
    struct script_cache cache;
    struct sha1 sha1;
    struct random random;
    struct script_run run;

    size_t limit_bytes;   /* SIZE_MAX wherever an error could not be caught */
    size_t live_bytes;    /* after the latest full collection */
    size_t resting_bytes; /* after the latest full collection between two scripts */
    bool json_is_configured;

    struct words args;          /* of the command that the script calls */
    struct reply reply;         /* of that command; `resp3` is what redis.setresp chose */
    struct buffer scratch;      /* a string that a library function is building */
    struct buffer error_source; /* the chunk of run.error_line */
};

/* The next two functions raise no Lua error. */

static inline struct scripts *scripts_of(lua_State *lua)
{
    void *scripts;
    lua_getallocf(lua, &scripts);
    return scripts;
}

static inline void script_push_ref(lua_State *lua, int ref)
{
    lua_rawgeti(lua, LUA_REGISTRYINDEX, ref);
}

/* The functions below may raise a Lua error. */

/* A string or a number as text. Anything else is empty. */
static inline struct bytes script_to_bytes(lua_State *lua, int index)
{
    size_t size;
    const char *data = lua_tolstring(lua, index, &size);
    return data ? (struct bytes){data, size} : BYTES("");
}

static inline struct bytes script_check_bytes(lua_State *lua, int index)
{
    size_t size;
    const char *data = luaL_checklstring(lua, index, &size);
    return (struct bytes){data, size};
}

static inline void script_push_bytes(lua_State *lua, struct bytes value)
{
    lua_pushlstring(lua, value.data, value.size);
}

/* Pushes table[name], without metamethods, if it is of that type. `table` counts from the bottom.
 */
static inline bool script_push_field(lua_State *lua, int table, struct bytes name, int type)
{
    script_push_bytes(lua, name);
    lua_rawget(lua, table);
    if (lua_type(lua, -1) == type)
        return true;
    lua_pop(lua, 1);
    return false;
}

/* Cuts off the fraction. What does not fit becomes INT64_MIN, as in Redis on x86-64. */
static inline int64_t script_truncate(double number)
{
    return number >= -0x1p63 && number < 0x1p63 ? (int64_t)number : INT64_MIN;
}

/* luaL_error, in a form that the compiler knows not to return. */
#define SCRIPT_RAISE(lua, ...) (luaL_error(lua, __VA_ARGS__), __builtin_unreachable())
