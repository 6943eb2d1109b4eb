/* struct.pack, struct.unpack and struct.size: values as the fields of a C structure.
 *
 *     > <   big or little endian      !n   align to at most n      x    a zero byte
 *     b B   char     h H  short       l L  long     T  size_t      in In  an integer of n bytes
 *     f d   float, double             s    text and a NUL          cn   n bytes of text
 *
 * Capitals are unsigned. c0 packs a whole string, and unpacks as many bytes as the number before
 * it says. */
#include "script/budget.h"
#include "script/libraries.h"

enum { INTEGER_LIMIT_BYTES = 32, NATIVE_ALIGNMENT = 8 };

struct format {
    lua_State *lua;
    const char *rest;
    bool is_big_endian;
    size_t alignment;
};

struct field {
    char letter;
    size_t size; /* 0 if the data decides */
    size_t padding;
};

union real {
    uint64_t bits;
    float narrow;
    double wide;
};

static struct format check_format(lua_State *lua)
{
    struct bytes text = script_check_bytes(lua, 1);
    budget_spend(lua, text.size);
    return (struct format){lua, text.data, false, 1};
}

static size_t read_count(struct format *format, size_t otherwise)
{
    const char *start = format->rest;
    size_t count = 0;
    for (; *format->rest >= '0' && *format->rest <= '9'; format->rest++) {
        count = count * 10 + (size_t)(*format->rest - '0');
        if (count > INT32_MAX)
            SCRIPT_RAISE(format->lua, "integral size overflow");
    }
    return format->rest == start ? otherwise : count;
}

static size_t read_size(struct format *format, char letter)
{
    static const char letters[] = "sxbBhHflLTd";
    static const uint8_t sizes[] = {0, 1, 1, 1, 2, 2, 4, 8, 8, 8, 8};
    lua_State *lua = format->lua;
    const char *known = memchr(letters, letter, sizeof sizes);
    if (known)
        return sizes[known - letters];
    if (letter == 'c')
        return read_count(format, 1);
    if (ascii_lower(letter) != 'i')
        luaL_argerror(lua, 1, lua_pushfstring(lua, "invalid format option '%c'", letter));
    size_t size = read_count(format, sizeof(int));
    if (size > INTEGER_LIMIT_BYTES)
        SCRIPT_RAISE(lua, "integral size %d is larger than limit of %d", (int)size,
                     INTEGER_LIMIT_BYTES);
    return size;
}

/* Reads the field that comes at `offset`. Returns false at the end of the format. */
static bool next_field(struct format *format, size_t offset, struct field *field)
{
    while (*format->rest) {
        char letter = *format->rest++;
        if (letter == '<' || letter == '>') {
            format->is_big_endian = letter == '>';
        } else if (letter == '!') {
            format->alignment = read_count(format, NATIVE_ALIGNMENT);
            if (__builtin_popcountll(format->alignment) != 1)
                SCRIPT_RAISE(format->lua, "alignment %d is not a power of 2",
                             (int)format->alignment);
        } else if (letter != ' ') {
            size_t size = read_size(format, letter);
            size_t align = letter == 'c' || size == 0 ? 1 : MIN(size, format->alignment);
            *field = (struct field){letter, size, (align - (offset & (align - 1))) & (align - 1)};
            return true;
        }
    }
    return false;
}

/* Where the byte of that significance lies in a field. */
static size_t place(const struct format *format, struct field field, size_t significance)
{
    return format->is_big_endian ? field.size - 1 - significance : significance;
}

static void pack_number(const struct format *format, struct field field, double number)
{
    uint64_t bits;
    if (field.letter == 'f')
        bits = (union real){.narrow = (float)number}.bits;
    else if (field.letter == 'd')
        bits = (union real){.wide = number}.bits;
    else if (number >= 0 && number < 0x1p64)
        bits = (uint64_t)number;
    else
        bits = (uint64_t)script_truncate(number);
    char *to = budget_extend_string(format->lua, field.size);
    for (size_t i = 0; i < field.size; i++, bits >>= 8)
        to[place(format, field, i)] = (char)bits;
}

static void pack_zeroes(lua_State *lua, size_t count)
{
    memset(budget_extend_string(lua, count), 0, count);
}

static void pack_text(lua_State *lua, struct field field, int index)
{
    struct bytes text = script_check_bytes(lua, index);
    /* Redis names the argument after the faulty one. */
    luaL_argcheck(lua, text.size >= field.size, index + 1, "string too short");
    if (field.size > 0)
        text.size = field.size;
    bytes_put(budget_extend_string(lua, text.size), text);
    pack_zeroes(lua, field.letter == 's');
}

static int pack(lua_State *lua)
{
    struct format format = check_format(lua);
    const struct buffer *packed = &scripts_of(lua)->scratch;
    int index = 2;
    lua_pushnil(lua);
    budget_start_string(lua);
    for (struct field field; next_field(&format, packed->size, &field);) {
        pack_zeroes(lua, field.padding);
        if (field.letter == 'x')
            pack_zeroes(lua, 1);
        else if (field.letter == 'c' || field.letter == 's')
            pack_text(lua, field, index++);
        else
            pack_number(&format, field, luaL_checknumber(lua, index++));
    }
    budget_push_string(lua);
    return 1;
}

static double unpack_number(const struct format *format, struct field field, const char *from)
{
    bool is_signed = field.letter == ascii_lower(field.letter);
    bool is_negative =
        is_signed && field.size > 0 && from[place(format, field, field.size - 1)] & 0x80;
    union real value = {is_negative ? UINT64_MAX : 0};
    for (size_t i = field.size; i > 0; i--)
        value.bits = value.bits << 8 | (uint8_t)from[place(format, field, i - 1)];
    if (field.letter == 'f' || field.letter == 'd')
        return field.letter == 'f' ? value.narrow : value.wide;
    return is_signed ? (double)(int64_t)value.bits : (double)value.bits;
}

enum { UNPACK_ARGUMENTS = 2 };

static void check_available(lua_State *lua, bool is_available)
{
    luaL_argcheck(lua, is_available, 2, "data string too short");
}

/* Pushes the field, and returns how many bytes of `rest` it took. */
static size_t unpack_text(lua_State *lua, struct field field, struct bytes rest)
{
    size_t size = field.size;
    if (field.letter == 's') {
        size = strnlen(rest.data, rest.size);
        if (size == rest.size)
            SCRIPT_RAISE(lua, "unfinished string in data");
    } else if (size == 0) {
        if (lua_gettop(lua) == UNPACK_ARGUMENTS || !lua_isnumber(lua, -1))
            SCRIPT_RAISE(lua, "format 'c0' needs a previous size");
        size = (size_t)script_truncate(lua_tonumber(lua, -1));
        lua_pop(lua, 1);
        check_available(lua, size <= rest.size);
    }
    lua_pushlstring(lua, rest.data, size);
    return size + (field.letter == 's');
}

static int unpack(lua_State *lua)
{
    struct format format = check_format(lua);
    struct bytes data = script_check_bytes(lua, 2);
    lua_Integer position = luaL_optinteger(lua, 3, 1);
    luaL_argcheck(lua, position >= 1, 3, "offset must be 1 or greater");
    size_t offset = (size_t)position - 1;
    lua_settop(lua, UNPACK_ARGUMENTS);
    for (struct field field; next_field(&format, offset, &field); offset += field.size) {
        offset += field.padding;
        check_available(lua, offset + field.size <= data.size);
        luaL_checkstack(lua, 2, "too many results");
        if (field.letter == 'c' || field.letter == 's')
            field.size = unpack_text(lua, field, bytes_skip(data, offset));
        else if (field.letter != 'x')
            lua_pushnumber(lua, unpack_number(&format, field, data.data + offset));
    }
    lua_pushnumber(lua, (double)offset + 1);
    return lua_gettop(lua) - UNPACK_ARGUMENTS;
}

static int measure(lua_State *lua)
{
    struct format format = check_format(lua);
    size_t size = 0;
    for (struct field field; next_field(&format, size, &field);) {
        luaL_argcheck(lua, field.letter != 's', 1, "option 's' has no fixed size");
        luaL_argcheck(lua, field.letter != 'c' || field.size > 0, 1,
                      "option 'c0' has no fixed size");
        size += field.padding + field.size;
    }
    lua_pushnumber(lua, (double)size);
    return 1;
}

void struct_library_open(lua_State *lua)
{
    static const luaL_Reg functions[] = {
        {"pack", pack}, {"unpack", unpack}, {"size", measure}, {0}};
    lua_newtable(lua);
    luaL_register(lua, NULL, functions);
}
