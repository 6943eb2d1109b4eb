/* What scripts can reach: a list of globals and libraries, none of which they can change.
 *
 * Stock Lua has no read-only tables. Scripts get an empty stand-in for each shared table, whose
 * hidden metatable forwards reads and refuses writes. The functions that go round metatables are
 * replaced by ones that know a stand-in, and no script ever holds the table behind one. */
#pragma once

#include "script/state.h"

/* Sets up the globals and libraries of a new interpreter. */
void sandbox_build(lua_State *lua);

/* Raises an error if the argument is a stand-in. */
void sandbox_check_writable(lua_State *lua, int index);

/* If the argument is a stand-in, replaces it on the stack with the real table. Never return that
 * table to a script. */
void sandbox_look_behind(lua_State *lua, int index);

/* Replaces functions of the table on top of the stack. `guards` ends with an empty one. */
void sandbox_guard(lua_State *lua, const luaL_Reg *guards);

/* For such a guard: runs the function that it replaced, on the stack as it now is. That function
 * must have no upvalues. Its errors name the script's line, as if it had been called directly. */
static inline int sandbox_pass_on(lua_State *lua)
{
    return lua_tocfunction(lua, lua_upvalueindex(1))(lua);
}
