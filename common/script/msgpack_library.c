/* MessagePack, as far as Redis's cmsgpack goes: no binary or extension types. */
#include "script/budget.h"
#include "script/libraries.h"

#include <float.h>
#include <math.h>

/* Each sized type is followed by its wider forms, each twice as wide. */
enum tag {
    TAG_FIXED_MAP = 0x80,
    TAG_FIXED_ARRAY = 0x90,
    TAG_FIXED_STRING = 0xa0,
    TAG_NIL = 0xc0,
    TAG_FALSE = 0xc2,
    TAG_TRUE = 0xc3,
    TAG_FLOAT = 0xca,
    TAG_DOUBLE = 0xcb,
    TAG_UNSIGNED_8 = 0xcc,
    TAG_SIGNED_8 = 0xd0,
    TAG_SIGNED_64 = 0xd3,
    TAG_STRING_8 = 0xd9,
    TAG_ARRAY_16 = 0xdc,
    TAG_MAP_16 = 0xde,
    TAG_FIXED_NEGATIVE = 0xe0,
};

/* Tables that lie deeper are packed as nil, which also ends a cycle. */
enum { PACKED_NESTING = 16 };

union real {
    uint64_t bits;
    float narrow;
    double wide;
};

static void put(lua_State *lua, unsigned tag, uint64_t value, size_t width)
{
    char *to = budget_extend_string(lua, 1 + width);
    to[0] = (char)tag;
    for (size_t i = width; i > 0; i--, value >>= 8)
        to[i] = (char)value;
}

/* Takes the first form, from `tag` of that `width` on, with room for `magnitude`. */
static void put_narrowest(lua_State *lua, unsigned tag, size_t width, uint64_t value,
                          uint64_t magnitude)
{
    for (; width < sizeof value && magnitude >> 8 * width; width *= 2)
        tag++;
    put(lua, tag, value, width);
}

static void pack_number(lua_State *lua, double number)
{
    int64_t integer = script_truncate(number);
    uint64_t bits = (uint64_t)integer;
    if ((double)integer != number) {
        if (isinf(number) || (fabs(number) <= FLT_MAX && (float)number == number))
            put(lua, TAG_FLOAT, (union real){.narrow = (float)number}.bits, sizeof(float));
        else
            put(lua, TAG_DOUBLE, (union real){.wide = number}.bits, sizeof(double));
    } else if (integer >= (int8_t)TAG_FIXED_NEGATIVE && integer < TAG_FIXED_MAP) {
        put(lua, (uint8_t)bits, 0, 0);
    } else if (integer > 0) {
        put_narrowest(lua, TAG_UNSIGNED_8, 1, bits, bits);
    } else {
        put_narrowest(lua, TAG_SIGNED_8, 1, bits, ~bits << 1);
    }
}

static void pack_string(lua_State *lua, struct bytes text)
{
    if (text.size < TAG_NIL - TAG_FIXED_STRING)
        put(lua, TAG_FIXED_STRING + (unsigned)text.size, 0, 0);
    else
        put_narrowest(lua, TAG_STRING_8, 1, text.size, text.size);
    bytes_put(budget_extend_string(lua, text.size), text);
}

/* Returns whether the keys are 1 to `*count`. */
static bool count_keys(lua_State *lua, int table, unsigned *count)
{
    bool is_array = true;
    int64_t last = 0;
    for (lua_pushnil(lua); lua_next(lua, table); lua_pop(lua, 1)) {
        double key = lua_type(lua, -2) == LUA_TNUMBER ? lua_tonumber(lua, -2) : 0;
        is_array &= key >= 1 && key == (double)script_truncate(key);
        last = MAX(last, script_truncate(key));
        ++*count;
    }
    return is_array && last == *count;
}

static void pack_value(lua_State *lua, int index, int depth);

static void pack_table(lua_State *lua, int table, int depth)
{
    unsigned count = 0;
    luaL_checkstack(lua, LUA_MINSTACK, "too many values to pack");
    bool is_array = count_keys(lua, table, &count);
    if (count < TAG_FIXED_ARRAY - TAG_FIXED_MAP)
        put(lua, (is_array ? TAG_FIXED_ARRAY : TAG_FIXED_MAP) + count, 0, 0);
    else
        put_narrowest(lua, is_array ? TAG_ARRAY_16 : TAG_MAP_16, 2, count, count);
    int top = lua_gettop(lua);
    if (is_array) {
        for (int i = 1; i <= (int)count; i++, lua_pop(lua, 1)) {
            lua_rawgeti(lua, table, i);
            pack_value(lua, top + 1, depth);
        }
        return;
    }
    for (lua_pushnil(lua); lua_next(lua, table); lua_pop(lua, 1)) {
        pack_value(lua, top + 1, depth);
        pack_value(lua, top + 2, depth);
    }
}

static void pack_value(lua_State *lua, int index, int depth)
{
    int type = lua_type(lua, index);
    if (type == LUA_TNUMBER)
        pack_number(lua, lua_tonumber(lua, index));
    else if (type == LUA_TSTRING)
        pack_string(lua, script_to_bytes(lua, index));
    else if (type == LUA_TBOOLEAN)
        put(lua, lua_toboolean(lua, index) ? TAG_TRUE : TAG_FALSE, 0, 0);
    else if (type == LUA_TTABLE && depth < PACKED_NESTING)
        pack_table(lua, index, depth + 1);
    else
        put(lua, TAG_NIL, 0, 0);
}

static int pack_argument(lua_State *lua)
{
    pack_value(lua, 1, 0);
    return 0;
}

/* Lua limits the stack of each call. Where the arguments take much of it, each gets its own. */
static void pack_apart(lua_State *lua, int count)
{
    lua_pushcfunction(lua, pack_argument);
    for (int i = 1; i <= count; i++) {
        lua_pushvalue(lua, -1);
        lua_pushvalue(lua, i);
        lua_call(lua, 1, 0);
    }
}

static int pack(lua_State *lua)
{
    int count = lua_gettop(lua);
    luaL_argcheck(lua, count > 0, 0, "MessagePack pack needs input.");
    budget_start_string(lua);
    if (count > LUAI_MAXCSTACK / 2) {
        pack_apart(lua, count);
    } else {
        for (int i = 1; i <= count; i++)
            pack_value(lua, i, 0);
    }
    budget_push_string(lua);
    return 1;
}

struct reader {
    lua_State *lua;
    struct bytes rest;
    int depth;
};

static struct bytes take(struct reader *reader, uint64_t size)
{
    if (size > reader->rest.size)
        SCRIPT_RAISE(reader->lua, "Missing bytes in input.");
    struct bytes taken = bytes_prefix(reader->rest, size);
    reader->rest = bytes_skip(reader->rest, size);
    return taken;
}

static uint64_t take_number(struct reader *reader, size_t width, bool is_signed)
{
    struct bytes digits = take(reader, width);
    uint64_t value = is_signed && digits.data[0] & 0x80 ? UINT64_MAX : 0;
    for (size_t i = 0; i < width; i++)
        value = value << 8 | (uint8_t)digits.data[i];
    return value;
}

static void unpack_value(struct reader *reader);

/* The table grows as its elements come, whatever `count` announces. */
static void unpack_table(struct reader *reader, uint64_t count, bool is_array)
{
    lua_State *lua = reader->lua;
    if (++reader->depth > BUDGET_NESTING)
        SCRIPT_RAISE(lua, "Too many nested data structures in input.");
    lua_newtable(lua);
    for (uint64_t i = 1; i <= count; i++) {
        if (is_array)
            lua_pushnumber(lua, (double)i);
        else
            unpack_value(reader);
        unpack_value(reader);
        lua_rawset(lua, -3);
    }
    reader->depth--;
}

/* A value whose tag is followed by a number. */
static void unpack_sized(struct reader *reader, unsigned tag)
{
    lua_State *lua = reader->lua;
    if (tag == TAG_FLOAT)
        lua_pushnumber(lua, (union real){take_number(reader, sizeof(float), false)}.narrow);
    else if (tag == TAG_DOUBLE)
        lua_pushnumber(lua, (union real){take_number(reader, sizeof(double), false)}.wide);
    else if (tag >= TAG_UNSIGNED_8 && tag < TAG_SIGNED_8)
        lua_pushnumber(lua, (double)take_number(reader, 1U << (tag - TAG_UNSIGNED_8), false));
    else if (tag >= TAG_SIGNED_8 && tag <= TAG_SIGNED_64)
        lua_pushnumber(lua, (double)(int64_t)take_number(reader, 1U << (tag - TAG_SIGNED_8), true));
    else if (tag >= TAG_ARRAY_16)
        unpack_table(reader, take_number(reader, tag % 2 ? 4 : 2, false), tag < TAG_MAP_16);
    else if (tag >= TAG_STRING_8)
        script_push_bytes(lua,
                          take(reader, take_number(reader, 1U << (tag - TAG_STRING_8), false)));
    else
        SCRIPT_RAISE(lua, "Bad data format in input.");
}

static void unpack_value(struct reader *reader)
{
    lua_State *lua = reader->lua;
    luaL_checkstack(lua, 4,
                    "too many return values at once; use unpack_one or unpack_limit instead.");
    budget_spend(lua, 16);
    unsigned tag = (unsigned)take_number(reader, 1, false);
    if (tag < TAG_FIXED_MAP || tag >= TAG_FIXED_NEGATIVE)
        lua_pushinteger(lua, (int8_t)tag);
    else if (tag < TAG_FIXED_STRING)
        unpack_table(reader, tag & 15, tag >= TAG_FIXED_ARRAY);
    else if (tag < TAG_NIL)
        script_push_bytes(lua, take(reader, tag - TAG_FIXED_STRING));
    else if (tag == TAG_NIL)
        lua_pushnil(lua);
    else if (tag == TAG_FALSE || tag == TAG_TRUE)
        lua_pushboolean(lua, tag == TAG_TRUE);
    else
        unpack_sized(reader, tag);
}

/* Returns the offset of what is left, or -1, and then up to `limit` values. With no limit and no
 * offset, it returns every value and nothing else. */
static int unpack_some(lua_State *lua, int limit, int offset)
{
    struct bytes input = script_check_bytes(lua, 1);
    bool takes_all = limit == 0 && offset == 0;
    if (offset < 0 || limit < 0)
        return luaL_error(lua, "Invalid request to unpack with offset of %d and limit of %d.",
                          offset, limit);
    if ((size_t)offset > input.size)
        return luaL_error(lua, "Start offset %d greater than input length %d.", offset,
                          (int)input.size);
    struct reader reader = {lua, bytes_skip(input, (size_t)offset)};
    int count = 0;
    for (lua_settop(lua, 1); reader.rest.size > 0 && (takes_all || count < limit); count++)
        unpack_value(&reader);
    if (takes_all)
        return count;
    lua_pushinteger(lua, reader.rest.size ? reader.rest.data - input.data : -1);
    lua_insert(lua, 2);
    return count + 1;
}

static int unpack_all(lua_State *lua)
{
    return unpack_some(lua, 0, 0);
}

static int unpack_one(lua_State *lua)
{
    return unpack_some(lua, 1, luaL_optint(lua, 2, 0));
}

static int unpack_limit(lua_State *lua)
{
    int limit = luaL_checkint(lua, 2);
    return unpack_some(lua, limit, luaL_optint(lua, 3, 0));
}

void msgpack_library_open(lua_State *lua)
{
    static const luaL_Reg functions[] = {{"pack", pack},
                                         {"unpack", unpack_all},
                                         {"unpack_one", unpack_one},
                                         {"unpack_limit", unpack_limit},
                                         {0}};
    lua_newtable(lua);
    luaL_register(lua, NULL, functions);
}
