/* Lua's basic functions and coroutines. Every way to catch an error is here, and none of them lets
 * a killed script go on. */
#include "script/budget.h"
#include "script/libraries.h"
#include "script/sandbox.h"

static int write_raw(lua_State *lua)
{
    sandbox_check_writable(lua, 1);
    return sandbox_pass_on(lua);
}

static int read_raw(lua_State *lua)
{
    sandbox_look_behind(lua, 1);
    return sandbox_pass_on(lua);
}

/* Its upvalue is `next`. */
static int pairs(lua_State *lua)
{
    luaL_checktype(lua, 1, LUA_TTABLE);
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_pushvalue(lua, 1);
    lua_pushnil(lua);
    return 3;
}

/* The stock function counts in an int, which a wide range overflows. */
static int unpack(lua_State *lua)
{
    luaL_checktype(lua, 1, LUA_TTABLE);
    double first = luaL_optnumber(lua, 2, 1);
    double last = luaL_optnumber(lua, 3, (double)lua_objlen(lua, 1));
    if (first > last)
        return 0;
    if (!(first > INT32_MIN && last < INT32_MAX && last - first < LUAI_MAXCSTACK))
        return luaL_error(lua, "too many results to unpack");
    return sandbox_pass_on(lua);
}

/* Turns the results of lua_pcall into those of pcall. They may leave no room on the stack, so its
 * first slot was kept for the status: it holds true. */
static int finish_call(lua_State *lua, int status)
{
    if (scripts_of(lua)->run.is_killed)
        lua_settop(lua, 0);
    budget_check_alive(lua);
    if (status == LUA_ERRMEM) {
        budget_collect(lua);
        budget_check(lua);
    }
    if (status != 0) {
        lua_pushboolean(lua, false);
        lua_replace(lua, 1);
    }
    return lua_gettop(lua);
}

/* As in Redis, it gives the text of a command's error rather than its table. */
static int protected_call(lua_State *lua)
{
    luaL_checkany(lua, 1);
    lua_pushboolean(lua, true);
    lua_insert(lua, 1);
    int status = lua_pcall(lua, lua_gettop(lua) - 2, LUA_MULTRET, 0);
    if (status != 0 && lua_istable(lua, 2) && script_push_field(lua, 2, BYTES("err"), LUA_TSTRING))
        lua_replace(lua, 2);
    return finish_call(lua, status);
}

/* The handler of an error that the hook raised would run with the hook off. */
static int handle_unless_killed(lua_State *lua)
{
    if (!scripts_of(lua)->run.is_killed) {
        lua_pushvalue(lua, lua_upvalueindex(1));
        lua_insert(lua, 1);
        lua_call(lua, lua_gettop(lua) - 1, 1);
    }
    return 1;
}

static int handled_call(lua_State *lua)
{
    luaL_checkany(lua, 2);
    lua_settop(lua, 2);
    lua_pushcclosure(lua, handle_unless_killed, 1);
    lua_insert(lua, 1);
    lua_pushboolean(lua, true);
    lua_insert(lua, 1);
    int status = lua_pcall(lua, 0, LUA_MULTRET, 2);
    lua_remove(lua, 2);
    return finish_call(lua, status);
}

static int compile(lua_State *lua, struct bytes source, const char *chunk_name)
{
    int status = budget_compile(lua, source, chunk_name);
    budget_check_alive(lua);
    if (status == 0)
        return 1;
    lua_pushnil(lua);
    lua_insert(lua, -2);
    return 2;
}

static int load_string(lua_State *lua)
{
    struct bytes source = script_check_bytes(lua, 1);
    return compile(lua, source, luaL_optstring(lua, 2, source.data));
}

/* Gathers the pieces first, so that no Lua code runs while the collector is off. */
static int load_pieces(lua_State *lua)
{
    luaL_checktype(lua, 1, LUA_TFUNCTION);
    const char *chunk_name = luaL_optstring(lua, 2, "=(load)");
    luaL_Buffer source;
    luaL_buffinit(lua, &source);
    for (;;) {
        budget_spend(lua, 16);
        lua_pushvalue(lua, 1);
        lua_call(lua, 0, 1);
        if (!lua_isnil(lua, -1) && !lua_isstring(lua, -1))
            return luaL_error(lua, "reader function must return a string");
        if (script_to_bytes(lua, -1).size == 0)
            break;
        luaL_addvalue(&source);
    }
    lua_pop(lua, 1);
    luaL_pushresult(&source);
    return compile(lua, script_to_bytes(lua, -1), chunk_name);
}

/* The collector's settings would outlast the script, so those options do nothing. */
static int collect_garbage(lua_State *lua)
{
    enum { COLLECT, STEP, COUNT, STOP, RESTART, SET_PAUSE, SET_STEP };
    static const char *const options[] = {"collect", "step",     "count",      "stop",
                                          "restart", "setpause", "setstepmul", NULL};
    int option = luaL_checkoption(lua, 1, "collect", options);
    if (option == COLLECT)
        budget_collect(lua);
    if (option == STEP)
        lua_pushboolean(lua, lua_gc(lua, LUA_GCSTEP, 0));
    else if (option == COUNT)
        lua_pushnumber(lua, (double)scripts_of(lua)->usage.lua_bytes / KIB);
    else
        lua_pushinteger(lua, option == SET_PAUSE  ? LUAI_GCPAUSE
                             : option == SET_STEP ? LUAI_GCMUL
                                                  : 0);
    budget_check(lua);
    return 1;
}

void base_library_guard(lua_State *lua)
{
    static const luaL_Reg guards[] = {
        {"rawset", write_raw}, {"setmetatable", write_raw}, {"rawget", read_raw},
        {"next", read_raw},    {"unpack", unpack},          {0},
    };
    static const luaL_Reg own[] = {
        {"pcall", protected_call},           {"xpcall", handled_call},
        {"loadstring", load_string},         {"load", load_pieces},
        {"collectgarbage", collect_garbage}, {0},
    };
    sandbox_guard(lua, guards);
    luaL_register(lua, NULL, own);
    lua_getfield(lua, -1, "next");
    lua_pushcclosure(lua, pairs, 1);
    lua_setfield(lua, -2, "pairs");
}

/* create and wrap. Each coroutine counts instructions for itself, so a tree of short ones would
 * never reach the hook. */
static int make_coroutine(lua_State *lua)
{
    budget_spend(lua, BUDGET_STEPS / 100);
    sandbox_pass_on(lua);
    int made = lua_gettop(lua);
    if (lua_isfunction(lua, made))
        lua_getupvalue(lua, made, 1);
    budget_watch(lua_tothread(lua, -1));
    lua_settop(lua, made);
    return 1;
}

static int resume(lua_State *lua)
{
    int count = sandbox_pass_on(lua);
    budget_check_alive(lua);
    return count;
}

void coroutine_library_guard(lua_State *lua)
{
    static const luaL_Reg guards[] = {
        {"create", make_coroutine}, {"wrap", make_coroutine}, {"resume", resume}, {0}};
    sandbox_guard(lua, guards);
}
