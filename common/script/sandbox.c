#include "script/sandbox.h"

#include "script/libraries.h"

#include <lua-bitop.h>
#include <lualib.h>

#define READ_ONLY_ERROR "Attempt to modify a readonly table"

/* A key that no script can make. In a stand-in's metatable it holds the table behind. */
static void push_secret_key(lua_State *lua)
{
    lua_pushlightuserdata(lua, scripts_of(lua));
}

static bool push_table_behind(lua_State *lua, int index)
{
    if (!lua_getmetatable(lua, index))
        return false;
    push_secret_key(lua);
    lua_rawget(lua, -2);
    lua_remove(lua, -2);
    if (lua_istable(lua, -1))
        return true;
    lua_pop(lua, 1);
    return false;
}

void sandbox_check_writable(lua_State *lua, int index)
{
    if (push_table_behind(lua, index)) {
        lua_pushliteral(lua, READ_ONLY_ERROR);
        lua_error(lua);
    }
}

void sandbox_look_behind(lua_State *lua, int index)
{
    if (push_table_behind(lua, index))
        lua_replace(lua, index);
}

void sandbox_guard(lua_State *lua, const luaL_Reg *guards)
{
    for (; guards->name; guards++) {
        lua_getfield(lua, -1, guards->name);
        lua_pushcclosure(lua, guards->func, 1);
        lua_setfield(lua, -2, guards->name);
    }
}

static int refuse_write(lua_State *lua)
{
    return luaL_error(lua, READ_ONLY_ERROR);
}

static int refuse_unknown_global(lua_State *lua)
{
    return luaL_error(lua, "Script attempted to access nonexistent global variable '%s'",
                      lua_isstring(lua, 2) ? lua_tostring(lua, 2) : luaL_typename(lua, 2));
}

/* Replaces the table on top of the stack by a stand-in. */
static void protect(lua_State *lua)
{
    int table = lua_gettop(lua);
    lua_newtable(lua);
    lua_newtable(lua);
    push_secret_key(lua);
    lua_pushvalue(lua, table);
    lua_rawset(lua, -3);
    lua_pushvalue(lua, table);
    lua_setfield(lua, -2, "__index");
    lua_pushcfunction(lua, refuse_write);
    lua_setfield(lua, -2, "__newindex");
    /* getmetatable returns this in place of the metatable: the stand-in itself. */
    lua_pushvalue(lua, -2);
    lua_setfield(lua, -2, "__metatable");
    lua_setmetatable(lua, -2);
    lua_replace(lua, table);
}

/* Pushes a new table with those fields of the one at `source`. Each name ends with a space. */
static void push_chosen(lua_State *lua, int source, const char *names)
{
    lua_newtable(lua);
    for (size_t size; *names; names += size + 1) {
        size = strcspn(names, " ");
        lua_pushlstring(lua, names, size);
        lua_pushvalue(lua, -1);
        lua_rawget(lua, source);
        lua_rawset(lua, -3);
    }
}

/* Stock libraries put themselves in the first table of globals, which scripts never see. */
static void open_stock(lua_State *lua, lua_CFunction open)
{
    lua_pushcfunction(lua, open);
    lua_call(lua, 0, 0);
}

static void add_stock_libraries(lua_State *lua, int globals)
{
    static const struct {
        const char *name;
        lua_CFunction open; /* NULL if it comes with the base library */
        void (*guard)(lua_State *lua);
        const char *allowed;
    } libraries[] = {
        {"coroutine", NULL, coroutine_library_guard, "create resume running status wrap yield "},
        {"table", luaopen_table, table_library_guard,
         "concat foreach foreachi getn insert maxn remove setn sort "},
        {"string", luaopen_string, string_library_guard,
         "byte char dump format len lower reverse sub upper "},
        {"math", luaopen_math, math_library_guard,
         "abs acos asin atan atan2 ceil cos cosh deg exp floor fmod frexp huge ldexp log log10 max "
         "min mod modf pi pow rad sin sinh sqrt tan tanh "},
        {"bit", luaopen_bit, bit_library_guard,
         "arshift band bnot bor bswap bxor lshift rol ror rshift tobit tohex "},
    };
    for (size_t i = 0; i < COUNT_OF(libraries); i++) {
        if (libraries[i].open)
            open_stock(lua, libraries[i].open);
        lua_getglobal(lua, libraries[i].name);
        push_chosen(lua, lua_gettop(lua), libraries[i].allowed);
        libraries[i].guard(lua);
        protect(lua);
        lua_setfield(lua, globals, libraries[i].name);
        lua_pop(lua, 1);
    }
}

static void add_library(lua_State *lua, int globals, const char *name, void (*open)(lua_State *lua))
{
    open(lua);
    protect(lua);
    lua_setfield(lua, globals, name);
}

/* Pushes {__index = the library "string"}. */
static void push_string_metatable(lua_State *lua, int globals)
{
    lua_newtable(lua);
    lua_getfield(lua, globals, "string");
    lua_setfield(lua, -2, "__index");
}

/* The stock metatable leads to the stock functions. */
static void replace_string_metatable(lua_State *lua, int globals)
{
    lua_pushliteral(lua, "");
    push_string_metatable(lua, globals);
    push_string_metatable(lua, globals);
    protect(lua);
    lua_setfield(lua, -2, "__metatable");
    lua_setmetatable(lua, -2);
    lua_pop(lua, 1);
}

void sandbox_build(lua_State *lua)
{
    open_stock(lua, luaopen_base);
    push_chosen(lua, LUA_GLOBALSINDEX,
                "_VERSION assert error gcinfo getmetatable ipairs next rawequal rawget rawset "
                "select setmetatable tonumber tostring type unpack ");
    int globals = lua_gettop(lua);
    base_library_guard(lua);
    add_stock_libraries(lua, globals);
    add_library(lua, globals, "redis", redis_library_open);
    add_library(lua, globals, "cjson", json_library_open);
    add_library(lua, globals, "cmsgpack", msgpack_library_open);
    add_library(lua, globals, "struct", struct_library_open);
    replace_string_metatable(lua, globals);

    lua_newtable(lua);
    lua_pushcfunction(lua, refuse_unknown_global);
    lua_setfield(lua, -2, "__index");
    lua_setmetatable(lua, globals);

    lua_pushvalue(lua, globals);
    protect(lua);
    lua_pushvalue(lua, -1);
    lua_setfield(lua, globals, "_G");
    lua_replace(lua, LUA_GLOBALSINDEX);
    scripts_of(lua)->refs.globals = luaL_ref(lua, LUA_REGISTRYINDEX);
}
