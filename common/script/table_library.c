#include "script/budget.h"
#include "script/libraries.h"
#include "script/sandbox.h"

enum { ELEMENT_BYTES = 16, UNWATCHED_SORT_ELEMENTS = 256 };

/* The length of the first argument. Thirty keys, each twice the one before, give a table a length
 * of a billion, and the stock functions would visit every hole. */
static size_t check_length(lua_State *lua)
{
    luaL_checktype(lua, 1, LUA_TTABLE);
    size_t length = lua_objlen(lua, 1);
    luaL_argcheck(lua, length <= scripts_of(lua)->usage.lua_bytes / ELEMENT_BYTES, 1,
                  "array is too sparse");
    return length;
}

static int insert(lua_State *lua)
{
    sandbox_check_writable(lua, 1);
    if (lua_gettop(lua) == 3) {
        budget_spend(lua, check_length(lua));
        double position = luaL_checknumber(lua, 2);
        luaL_argcheck(lua, position >= 0 && position < INT32_MAX, 2, "position out of bounds");
    }
    return sandbox_pass_on(lua);
}

/* For a function that may visit every element. */
static int visit(lua_State *lua)
{
    size_t length = check_length(lua);
    budget_spend(lua, lua_gettop(lua) > 1 ? length : 0);
    return sandbox_pass_on(lua);
}

/* Its upvalue is the script's function, or nil. */
static int compare(lua_State *lua)
{
    budget_spend(lua, 16 + (lua_type(lua, 1) == LUA_TSTRING ? lua_objlen(lua, 1) / 16 : 0));
    if (lua_isnil(lua, lua_upvalueindex(1))) {
        lua_pushboolean(lua, lua_lessthan(lua, 1, 2));
    } else {
        lua_pushvalue(lua, lua_upvalueindex(1));
        lua_insert(lua, 1);
        lua_call(lua, 2, 1);
    }
    return 1;
}

/* Lua's quicksort can take quadratic time, and only a comparison in Lua reaches the hook. */
static int sort(lua_State *lua)
{
    size_t length = check_length(lua);
    budget_spend(lua, length * 16);
    lua_settop(lua, 2);
    if (length > UNWATCHED_SORT_ELEMENTS && (lua_isnil(lua, 2) || lua_iscfunction(lua, 2)))
        lua_pushcclosure(lua, compare, 1);
    return sandbox_pass_on(lua);
}

void table_library_guard(lua_State *lua)
{
    static const luaL_Reg guards[] = {
        {"insert", insert}, {"remove", visit}, {"foreachi", visit}, {"sort", sort}, {0}};
    sandbox_guard(lua, guards);
}
