#include "base/number.h"
#include "script/budget.h"
#include "script/convert.h"

#include <stdlib.h>

#define COUNTED_FIELD "ignore_error_stats_update"

enum { FORMAT_BYTES = 3 };

void convert_push_tagged(lua_State *lua, const char *name, struct bytes text)
{
    lua_createtable(lua, 0, 1);
    script_push_bytes(lua, text);
    lua_setfield(lua, -2, name);
}

bool convert_error_was_counted(lua_State *lua, int index)
{
    if (!script_push_field(lua, index, BYTES(COUNTED_FIELD), LUA_TBOOLEAN))
        return false;
    bool was_counted = lua_toboolean(lua, -1);
    lua_pop(lua, 1);
    return was_counted;
}

/* Replaces the top value by {[name] = value}. */
static void tag(lua_State *lua, const char *name)
{
    lua_createtable(lua, 0, 1);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, name);
}

static struct bytes take(struct bytes *rest, size_t size)
{
    ASSERT(size + 2 <= rest->size);
    struct bytes taken = bytes_prefix(*rest, size);
    *rest = bytes_skip(*rest, size + 2);
    return taken;
}

static void push_value(lua_State *lua, struct bytes *rest);

static void push_array(lua_State *lua, struct bytes *rest, int count)
{
    lua_createtable(lua, count, 0);
    for (int i = 0; i < count; i++) {
        push_value(lua, rest);
        lua_rawseti(lua, -2, i + 1);
    }
}

static void push_pairs(lua_State *lua, struct bytes *rest, int count, bool is_set)
{
    lua_createtable(lua, 0, count);
    for (int i = 0; i < count; i++) {
        push_value(lua, rest);
        if (is_set)
            lua_pushboolean(lua, true);
        else
            push_value(lua, rest);
        lua_rawset(lua, -3);
    }
    tag(lua, is_set ? "set" : "map");
}

static void push_verbatim(lua_State *lua, struct bytes text)
{
    convert_push_tagged(lua, "string", bytes_skip(text, FORMAT_BYTES + 1));
    script_push_bytes(lua, bytes_prefix(text, FORMAT_BYTES));
    lua_setfield(lua, -2, "format");
    tag(lua, "verbatim_string");
}

/* A value whose first line is a number. */
static void push_numbered(lua_State *lua, struct bytes *rest, char kind, struct bytes line)
{
    int64_t number;
    bool is_number = number_parse(line, &number);
    ASSERT(is_number);
    if (kind == ':') {
        lua_pushnumber(lua, (double)number);
    } else if (number < 0) {
        lua_pushboolean(lua, false);
    } else if (kind == '$') {
        script_push_bytes(lua, take(rest, (size_t)number));
    } else if (kind == '=') {
        push_verbatim(lua, take(rest, (size_t)number));
    } else {
        luaL_checkstack(lua, LUA_MINSTACK, "reply is nested too deeply");
        if (kind == '%' || kind == '~')
            push_pairs(lua, rest, (int)MIN(number, INT32_MAX), kind == '~');
        else
            push_array(lua, rest, (int)MIN(number, INT32_MAX));
    }
}

static void push_value(lua_State *lua, struct bytes *rest)
{
    const char *end = memchr(rest->data, '\r', rest->size);
    ASSERT(end);
    char kind = rest->data[0];
    struct bytes line = bytes_skip(take(rest, (size_t)(end - rest->data)), 1);
    budget_spend(lua, 16);
    switch (kind) {
    case '+':
        convert_push_tagged(lua, "ok", line);
        break;
    case '-':
        convert_push_tagged(lua, "err", line);
        lua_pushboolean(lua, true);
        lua_setfield(lua, -2, COUNTED_FIELD);
        break;
    case '_':
        lua_pushnil(lua);
        break;
    case ',':
        lua_pushnumber(lua, strtod(line.data, NULL));
        tag(lua, "double");
        break;
    default:
        push_numbered(lua, rest, kind, line);
    }
}

void convert_from_reply(lua_State *lua, struct bytes encoded)
{
    push_value(lua, &encoded);
}
