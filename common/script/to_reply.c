/* Tables are read without metamethods, so no Lua code runs while a reply is half written. A small
 * table that holds itself, or another many times, stands for a reply of any size: hence the bounds.
 */
#include "script/budget.h"
#include "script/convert.h"

struct writer {
    lua_State *lua;
    struct reply *reply;
    size_t end_position; /* the reply may not grow past this position */
    int depth;
};

static void write_value(struct writer *writer);

static void append_on_one_line(struct reply *reply, struct bytes text)
{
    char *to = buffer_reserve(&reply->out.buffer, text.size + 1);
    for (size_t i = 0; i < text.size; i++)
        to[i] = (char)(text.data[i] == '\r' || text.data[i] == '\n' ? ' ' : text.data[i]);
    buffer_commit(&reply->out.buffer, to + text.size);
}

/* Each of these finds the field that it is named for on top of the stack, and its table below. */

static bool write_error(struct writer *writer)
{
    lua_State *lua = writer->lua;
    bool was_counted = convert_error_was_counted(lua, lua_gettop(lua) - 1);
    reply_error(writer->reply, "%s", lua_tostring(lua, -1));
    writer->reply->has_error = !was_counted;
    return true;
}

static bool write_status(struct writer *writer)
{
    reply_raw(writer->reply, BYTES("+"));
    append_on_one_line(writer->reply, bytes_from(lua_tostring(writer->lua, -1)));
    reply_raw(writer->reply, BYTES("\r\n"));
    return true;
}

static bool write_double(struct writer *writer)
{
    reply_double(writer->reply, lua_tonumber(writer->lua, -1));
    return true;
}

static void write_header(struct reply *reply, char kind, size_t size)
{
    struct buffer *out = &reply->out.buffer;
    buffer_commit(out, resp_put_header(buffer_reserve(out, RESP_HEADER_BYTES), kind, size));
}

static bool write_big_number(struct writer *writer)
{
    struct bytes digits = script_to_bytes(writer->lua, -1);
    if (writer->reply->resp3)
        reply_raw(writer->reply, BYTES("("));
    else
        write_header(writer->reply, '$', digits.size);
    append_on_one_line(writer->reply, digits);
    reply_raw(writer->reply, BYTES("\r\n"));
    return true;
}

static bool write_verbatim(struct writer *writer)
{
    lua_State *lua = writer->lua;
    int table = lua_gettop(lua);
    if (!script_push_field(lua, table, BYTES("format"), LUA_TSTRING) ||
        !script_push_field(lua, table, BYTES("string"), LUA_TSTRING))
        return false;
    struct bytes text = script_to_bytes(lua, -1);
    if (!writer->reply->resp3) {
        reply_bulk(writer->reply, text);
        return true;
    }
    write_header(writer->reply, '=', text.size + strlen("txt:"));
    buffer_printf(&writer->reply->out.buffer, "%-3.3s:", lua_tostring(lua, -2));
    reply_raw(writer->reply, text);
    reply_raw(writer->reply, BYTES("\r\n"));
    return true;
}

/* Returns the number of keys. */
static size_t write_pairs(struct writer *writer, bool with_values)
{
    lua_State *lua = writer->lua;
    size_t count = 0;
    for (lua_pushnil(lua); lua_next(lua, -2); count++) {
        lua_pushvalue(lua, -2);
        write_value(writer);
        if (with_values)
            write_value(writer);
        else
            lua_pop(lua, 1);
    }
    return count;
}

static bool write_map(struct writer *writer)
{
    size_t position = reply_position(writer->reply);
    reply_insert_map(writer->reply, position, write_pairs(writer, true));
    return true;
}

static bool write_set(struct writer *writer)
{
    size_t position = reply_position(writer->reply);
    reply_insert_set(writer->reply, position, write_pairs(writer, false));
    return true;
}

/* An array ends at its first nil. */
static void write_array(struct writer *writer, int table)
{
    lua_State *lua = writer->lua;
    int count = 0;
    for (bool goes_on = true; goes_on; count += goes_on) {
        lua_rawgeti(lua, table, count + 1);
        goes_on = !lua_isnil(lua, -1);
        lua_pop(lua, 1);
    }
    reply_array(writer->reply, (size_t)count);
    for (int i = 1; i <= count; i++) {
        lua_rawgeti(lua, table, i);
        write_value(writer);
    }
}

static void write_table(struct writer *writer)
{
    static const struct {
        const char *name;
        int type;
        bool (*write)(struct writer *writer);
    } forms[] = {
        {"err", LUA_TSTRING, write_error},
        {"ok", LUA_TSTRING, write_status},
        {"double", LUA_TNUMBER, write_double},
        {"big_number", LUA_TSTRING, write_big_number},
        {"verbatim_string", LUA_TTABLE, write_verbatim},
        {"map", LUA_TTABLE, write_map},
        {"set", LUA_TTABLE, write_set},
    };
    lua_State *lua = writer->lua;
    int table = lua_gettop(lua);
    if (++writer->depth > BUDGET_NESTING || !lua_checkstack(lua, LUA_MINSTACK))
        SCRIPT_RAISE(lua, "reached lua stack limit");
    bool is_written = false;
    for (size_t i = 0; i < COUNT_OF(forms) && !is_written; i++) {
        if (script_push_field(lua, table, bytes_from(forms[i].name), forms[i].type)) {
            is_written = forms[i].write(writer);
            lua_settop(lua, table);
        }
    }
    if (!is_written)
        write_array(writer, table);
    writer->depth--;
}

static void write_boolean(struct writer *writer, bool value)
{
    bool script_speaks_resp3 = scripts_of(writer->lua)->reply.resp3;
    if (script_speaks_resp3 && writer->reply->resp3)
        reply_raw(writer->reply, value ? BYTES("#t\r\n") : BYTES("#f\r\n"));
    else if (script_speaks_resp3 || value)
        reply_integer(writer->reply, value);
    else
        reply_null(writer->reply);
}

static void write_value(struct writer *writer)
{
    lua_State *lua = writer->lua;
    switch (lua_type(lua, -1)) {
    case LUA_TSTRING:
        reply_bulk(writer->reply, script_to_bytes(lua, -1));
        break;
    case LUA_TNUMBER:
        reply_integer(writer->reply, script_truncate(lua_tonumber(lua, -1)));
        break;
    case LUA_TBOOLEAN:
        write_boolean(writer, lua_toboolean(lua, -1));
        break;
    case LUA_TTABLE:
        write_table(writer);
        break;
    default:
        reply_null(writer->reply);
    }
    lua_pop(lua, 1);
    budget_spend(lua, 16);
    if (reply_position(writer->reply) > writer->end_position)
        SCRIPT_RAISE(lua, "reply is larger than script-memory-limit");
}

void convert_to_reply(lua_State *lua, struct reply *reply)
{
    write_value(&(struct writer){lua, reply, reply_position(reply) + scripts_of(lua)->limit_bytes});
}
