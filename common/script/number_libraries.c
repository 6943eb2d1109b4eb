/* The libraries "math" and "bit". */
#include "script/libraries.h"
#include "script/sandbox.h"

#include <math.h>
#include <stdlib.h>

enum { HEX_DIGITS = 8 };

/* The generator is POSIX's rand48, which gives a seeded script the numbers that Redis gives it. Its
 * state belongs to the run. */
static int draw(lua_State *lua)
{
    int count = lua_gettop(lua);
    double fraction = (double)(nrand48(scripts_of(lua)->run.random_state) % INT32_MAX) / INT32_MAX;
    if (count > 2)
        return luaL_error(lua, "wrong number of arguments");
    if (count == 0) {
        lua_pushnumber(lua, fraction);
        return 1;
    }
    double low = count == 2 ? trunc(luaL_checknumber(lua, 1)) : 1;
    double high = trunc(luaL_checknumber(lua, count));
    luaL_argcheck(lua, low <= high, count, "interval is empty");
    lua_pushnumber(lua, floor(fraction * (high - low + 1)) + low);
    return 1;
}

static int seed(lua_State *lua)
{
    uint32_t value = (uint32_t)script_truncate(luaL_checknumber(lua, 1));
    const unsigned short state[] = {0x330e, (unsigned short)value, (unsigned short)(value >> 16)};
    memcpy(scripts_of(lua)->run.random_state, state, sizeof state);
    return 0;
}

void math_library_guard(lua_State *lua)
{
    static const luaL_Reg own[] = {{"random", draw}, {"randomseed", seed}, {0}};
    luaL_register(lua, NULL, own);
}

/* The stock function negates a negative width, which leaves the lowest one negative. */
static int to_hex(lua_State *lua)
{
    if (!lua_isnone(lua, 2)) {
        lua_pushnumber(lua, fmax(-HEX_DIGITS, fmin(luaL_checknumber(lua, 2), HEX_DIGITS)));
        lua_replace(lua, 2);
    }
    return sandbox_pass_on(lua);
}

void bit_library_guard(lua_State *lua)
{
    static const luaL_Reg guards[] = {{"tohex", to_hex}, {0}};
    sandbox_guard(lua, guards);
}
