/* Between replies and Lua values, by Redis's rules. */
#pragma once

#include "script/state.h"

/* Pushes the value of one whole reply that this node wrote. */
void convert_from_reply(lua_State *lua, struct bytes encoded);

/* Pops a value and writes it. After an error, part of it may have been written. */
void convert_to_reply(lua_State *lua, struct reply *reply);

/* Pushes {[name] = text}. */
void convert_push_tagged(lua_State *lua, const char *name, struct bytes text);

/* Whether the error table at `index` comes from a command, and so is in the statistics. */
bool convert_error_was_counted(lua_State *lua, int index);
