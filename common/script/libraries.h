/* The libraries that scripts see. */
#pragma once

#include "script/state.h"

/* Each of these pushes a new table. */
void redis_library_open(lua_State *lua);
void json_library_open(lua_State *lua);
void msgpack_library_open(lua_State *lua);
void struct_library_open(lua_State *lua);

/* Undoes a script's changes to cjson's settings. */
void json_library_reset(lua_State *lua);

/* Each of these replaces the unsafe functions of the stock library that is on top of the stack. */
void base_library_guard(lua_State *lua);
void coroutine_library_guard(lua_State *lua);
void table_library_guard(lua_State *lua);
void string_library_guard(lua_State *lua);
void math_library_guard(lua_State *lua);
void bit_library_guard(lua_State *lua);

/* redis.call, redis.pcall and redis.acl_check_cmd. */
int inner_call(lua_State *lua);
int inner_protected_call(lua_State *lua);
int inner_is_permitted(lua_State *lua);

/* Raises {err = error}, as the functions of the library "redis" do. */
int redis_library_raise(lua_State *lua, const char *error);
