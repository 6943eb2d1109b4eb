/* The string functions whose work the size of their arguments does not bound. */
#include "script/budget.h"
#include "script/libraries.h"
#include "script/pattern.h"

static int repeat(lua_State *lua)
{
    struct bytes piece = script_check_bytes(lua, 1);
    double count = luaL_checknumber(lua, 2);
    size_t size = count >= 1 ? piece.size * (size_t)MIN(count, UINT32_MAX) : 0;
    budget_start_string(lua);
    char *text = budget_extend_string(lua, size);
    bytes_put(text, bytes_prefix(piece, size));
    for (size_t done = piece.size; done < size; done *= 2)
        memcpy(text + done, text, MIN(done, size - done));
    budget_push_string(lua);
    return 1;
}

/* The third argument, as an offset into a subject of that size. */
static size_t check_start(lua_State *lua, size_t size)
{
    lua_Integer position = luaL_optinteger(lua, 3, 1);
    if (position < 0)
        position += (lua_Integer)size + 1;
    return position < 1 ? 0 : MIN((size_t)position - 1, size);
}

static int push_span(lua_State *lua, size_t start, size_t end)
{
    lua_pushinteger(lua, (lua_Integer)start + 1);
    lua_pushinteger(lua, (lua_Integer)end);
    return 2;
}

static int push_nil(lua_State *lua)
{
    lua_pushnil(lua);
    return 1;
}

static int find_plain(lua_State *lua, struct bytes subject, struct bytes wanted, size_t from)
{
    const char *found = memmem(subject.data + from, subject.size - from, wanted.data, wanted.size);
    size_t start = found ? (size_t)(found - subject.data) : subject.size;
    budget_spend(lua, start - from);
    return found ? push_span(lua, start, start + wanted.size) : push_nil(lua);
}

static int find(lua_State *lua)
{
    struct bytes subject = script_check_bytes(lua, 1);
    struct bytes pattern = script_check_bytes(lua, 2);
    size_t from = check_start(lua, subject.size);
    if (lua_toboolean(lua, 4) || !strpbrk(pattern.data, "^$*+?.([%-"))
        return find_plain(lua, subject, pattern, from);
    struct matcher matcher;
    pattern_init(&matcher, lua, subject, pattern.data, true);
    if (!pattern_search(&matcher, from))
        return push_nil(lua);
    int count = push_span(lua, matcher.start, matcher.end);
    return count + (matcher.capture_count ? pattern_push_captures(&matcher) : 0);
}

static void init_from_arguments(struct matcher *matcher, lua_State *lua)
{
    struct bytes subject = script_check_bytes(lua, 1);
    pattern_init(matcher, lua, subject, luaL_checkstring(lua, 2), true);
}

static int match(lua_State *lua)
{
    struct matcher matcher;
    init_from_arguments(&matcher, lua);
    return pattern_search(&matcher, check_start(lua, matcher.subject.size))
               ? pattern_push_captures(&matcher)
               : push_nil(lua);
}

/* After an empty match, the search goes on one character later. */
static size_t next_start(const struct matcher *matcher)
{
    return matcher->end + (matcher->end == matcher->start);
}

/* Its upvalues are the subject, the pattern and the offset to search from. */
static int next_match(lua_State *lua)
{
    struct matcher matcher;
    pattern_init(&matcher, lua, script_to_bytes(lua, lua_upvalueindex(1)),
                 lua_tostring(lua, lua_upvalueindex(2)), false);
    if (!pattern_search(&matcher, (size_t)lua_tointeger(lua, lua_upvalueindex(3))))
        return 0;
    lua_pushinteger(lua, (lua_Integer)next_start(&matcher));
    lua_replace(lua, lua_upvalueindex(3));
    return pattern_push_captures(&matcher);
}

static int each_match(lua_State *lua)
{
    luaL_checkstring(lua, 1);
    luaL_checkstring(lua, 2);
    lua_settop(lua, 2);
    lua_pushinteger(lua, 0);
    lua_pushcclosure(lua, next_match, 3);
    return 1;
}

static void add_span(luaL_Buffer *out, const struct matcher *matcher, size_t start, size_t end)
{
    budget_spend(matcher->lua, end - start);
    luaL_addlstring(out, matcher->subject.data + start, end - start);
}

static void add_template(luaL_Buffer *out, const struct matcher *matcher, struct bytes template)
{
    budget_spend(matcher->lua, template.size);
    for (size_t i = 0; i < template.size; i++) {
        bool is_escaped = template.data[i] == '%';
        /* After a final %, this reads the NUL that ends every Lua string, as Lua does. */
        i += is_escaped;
        char c = template.data[i];
        if (!is_escaped || c < '0' || c > '9') {
            luaL_addchar(out, c);
        } else if (c == '0') {
            add_span(out, matcher, matcher->start, matcher->end);
        } else {
            pattern_push_capture(matcher, c - '1');
            luaL_addvalue(out);
        }
    }
}

/* The third argument says what replaces the match. */
static void add_replacement(luaL_Buffer *out, const struct matcher *matcher)
{
    lua_State *lua = matcher->lua;
    if (lua_isstring(lua, 3)) {
        add_template(out, matcher, script_to_bytes(lua, 3));
        return;
    }
    if (lua_istable(lua, 3)) {
        pattern_push_capture(matcher, 0);
        lua_gettable(lua, 3);
    } else {
        lua_pushvalue(lua, 3);
        lua_call(lua, pattern_push_captures(matcher), 1);
    }
    if (lua_isstring(lua, -1)) {
        luaL_addvalue(out);
        return;
    }
    if (lua_toboolean(lua, -1))
        SCRIPT_RAISE(lua, "invalid replacement value (a %s)", luaL_typename(lua, -1));
    lua_pop(lua, 1);
    add_span(out, matcher, matcher->start, matcher->end);
}

static int substitute(lua_State *lua)
{
    struct matcher matcher;
    init_from_arguments(&matcher, lua);
    lua_Integer limit = luaL_optinteger(lua, 4, INT32_MAX);
    luaL_argcheck(lua, lua_isstring(lua, 3) || lua_istable(lua, 3) || lua_isfunction(lua, 3), 3,
                  "string/function/table expected");
    if (matcher.is_anchored)
        limit = MIN(limit, 1);
    luaL_Buffer out;
    luaL_buffinit(lua, &out);
    lua_Integer count = 0;
    size_t copied = 0;
    for (size_t from = 0; count < limit && pattern_search(&matcher, from); count++) {
        add_span(&out, &matcher, copied, matcher.start);
        add_replacement(&out, &matcher);
        copied = matcher.end;
        from = next_start(&matcher);
    }
    add_span(&out, &matcher, copied, matcher.subject.size);
    luaL_pushresult(&out);
    lua_pushinteger(lua, count);
    return 2;
}

void string_library_guard(lua_State *lua)
{
    static const luaL_Reg own[] = {
        {"rep", repeat},
        {"find", find},
        {"match", match},
        {"gmatch", each_match},
        {"gfind", each_match},
        {"gsub", substitute},
        {0},
    };
    luaL_register(lua, NULL, own);
}
