/* cjson allocates outside Lua, ends the process when that fails, leaks when Lua raises an error
 * under it, keeps sizes in an int and cannot be interrupted. So each job is measured first, and
 * reaches cjson only if it will fit. */
#include "script/budget.h"
#include "script/libraries.h"

#include <lua-cjson.h>

/* The upvalues of each function here. cjson's functions expect their settings in the first. */
enum { UP_SETTINGS = 1, UP_FUNCTION, UP_MODULE, UP_COUNT = UP_MODULE };

enum {
    ENCODED_LIMIT_BYTES = 128 * MIB, /* cjson reserves six times a string's size, and doubles */
    SCALAR_BYTES = 24,
    ESCAPE_BYTES = 6,
    HOLE_BYTES = sizeof "null," - 1,
    DECODED_VALUE_BYTES = 128, /* a table or a string's header, and its slot while a table grows */
    SPARSE_RATIO = 2,
    SPARSE_SAFE = 10,
    PRECISION_DIGITS = 14,
};

static int pass_on(lua_State *lua)
{
    return lua_tocfunction(lua, lua_upvalueindex(UP_FUNCTION))(lua);
}

/* An upper bound on the size of a value's JSON. */
struct estimate {
    lua_State *lua;
    double sparse_ratio;
    double sparse_safe;
    size_t size_bytes;
    int depth;
};

static void add_bytes(struct estimate *estimate, size_t size_bytes)
{
    budget_spend(estimate->lua, size_bytes);
    estimate->size_bytes += size_bytes;
    if (estimate->size_bytes > ENCODED_LIMIT_BYTES)
        SCRIPT_RAISE(estimate->lua, "Cannot serialise, result is too large");
    budget_need(estimate->lua, 2 * estimate->size_bytes);
}

static void measure_value(struct estimate *estimate, int index);

static void measure_table(struct estimate *estimate, int table)
{
    lua_State *lua = estimate->lua;
    double count = 0;
    double last = 0;
    bool is_array = true;
    if (++estimate->depth > BUDGET_NESTING || !lua_checkstack(lua, LUA_MINSTACK))
        SCRIPT_RAISE(lua, "Cannot serialise, excessive nesting (%d)", estimate->depth);
    for (lua_pushnil(lua); lua_next(lua, table); lua_pop(lua, 1)) {
        int key = lua_gettop(lua) - 1;
        is_array &= lua_type(lua, key) == LUA_TNUMBER;
        if (is_array)
            last = MAX(last, MIN(lua_tonumber(lua, key), INT32_MAX));
        if (!lua_istable(lua, key))
            measure_value(estimate, key);
        measure_value(estimate, key + 1);
        count++;
    }
    /* An array that is sparser than this becomes an object or an error. */
    if (estimate->sparse_ratio > 0)
        last = MIN(last, MAX(estimate->sparse_safe, count * estimate->sparse_ratio));
    add_bytes(estimate, is_array && last > count ? (size_t)(last - count) * HOLE_BYTES : 0);
    estimate->depth--;
}

static void measure_value(struct estimate *estimate, int index)
{
    size_t size_bytes = SCALAR_BYTES;
    if (lua_istable(estimate->lua, index)) {
        measure_table(estimate, index);
    } else if (lua_type(estimate->lua, index) == LUA_TSTRING) {
        struct bytes text = script_to_bytes(estimate->lua, index);
        for (size_t i = 0; i < text.size; i++) {
            unsigned char c = (unsigned char)text.data[i];
            size_bytes +=
                c < ' ' || c == 127 ? ESCAPE_BYTES : 1U + (c == '"' || c == '\\' || c == '/');
        }
    }
    add_bytes(estimate, size_bytes);
}

static int encode(lua_State *lua)
{
    struct estimate estimate = {lua, SPARSE_RATIO, SPARSE_SAFE};
    if (scripts_of(lua)->json_is_configured) {
        lua_getfield(lua, lua_upvalueindex(UP_MODULE), "encode_sparse_array");
        lua_call(lua, 0, 3);
        estimate.sparse_ratio = lua_tonumber(lua, -2);
        estimate.sparse_safe = lua_tonumber(lua, -1);
        lua_pop(lua, 3);
    }
    measure_value(&estimate, 1);
    return pass_on(lua);
}

static int decode(lua_State *lua)
{
    struct bytes text = script_to_bytes(lua, 1);
    size_t values = 1;
    bool is_quoted = false;
    for (size_t i = 0; i < text.size; i++) {
        char c = text.data[i];
        i += c == '\\';
        is_quoted ^= c == '"';
        values += !is_quoted && (c == ',' || c == ':' || c == '[' || c == '{');
    }
    budget_spend(lua, text.size);
    budget_need(lua, 2 * text.size + values * DECODED_VALUE_BYTES);
    return pass_on(lua);
}

static int configure(lua_State *lua)
{
    scripts_of(lua)->json_is_configured = true;
    return pass_on(lua);
}

static int configure_depth(lua_State *lua)
{
    luaL_argcheck(lua, lua_tonumber(lua, 1) <= (double)BUDGET_NESTING, 1,
                  "nesting is limited to 1000");
    return configure(lua);
}

/* A kept buffer would be memory that nothing counts. */
static int keep_no_buffer(lua_State *lua)
{
    lua_settop(lua, 0);
    return pass_on(lua);
}

/* Calls a function of the module on top of the stack with false, and then with `count` numbers. */
static void set(lua_State *lua, const char *name, bool starts_false, const int *numbers, int count)
{
    lua_getfield(lua, -1, name);
    if (starts_false)
        lua_pushboolean(lua, false);
    for (int i = 0; i < count; i++)
        lua_pushinteger(lua, numbers[i]);
    lua_call(lua, starts_false + count, 0);
}

static int make_instance(lua_State *lua);

/* Pushes the guarded form of the module on top of the stack. */
static void push_guarded(lua_State *lua)
{
    static const luaL_Reg guards[] = {
        {"encode", encode},
        {"decode", decode},
        {"new", make_instance},
        {"encode_sparse_array", configure},
        {"encode_number_precision", configure},
        {"encode_invalid_numbers", configure},
        {"decode_invalid_numbers", configure},
        {"encode_max_depth", configure_depth},
        {"decode_max_depth", configure_depth},
        {"encode_keep_buffer", keep_no_buffer},
    };
    static const char *const constants[] = {"null", "_NAME", "_VERSION"};
    int module = lua_gettop(lua);
    set(lua, "encode_keep_buffer", true, NULL, 0);
    lua_newtable(lua);
    for (size_t i = 0; i < COUNT_OF(guards); i++) {
        lua_getfield(lua, module, guards[i].name);
        if (!lua_getupvalue(lua, -1, UP_SETTINGS))
            lua_pushnil(lua);
        lua_insert(lua, -2);
        lua_pushvalue(lua, module);
        lua_pushcclosure(lua, guards[i].func, UP_COUNT);
        lua_setfield(lua, -2, guards[i].name);
    }
    for (size_t i = 0; i < COUNT_OF(constants); i++) {
        lua_getfield(lua, module, constants[i]);
        lua_setfield(lua, -2, constants[i]);
    }
}

static int make_instance(lua_State *lua)
{
    /* A module that is only half made cannot be collected safely. */
    budget_need(lua, 16 * KIB);
    lua_settop(lua, 0);
    pass_on(lua);
    push_guarded(lua);
    return 1;
}

void json_library_open(lua_State *lua)
{
    lua_pushcfunction(lua, luaopen_cjson);
    lua_call(lua, 0, 1);
    push_guarded(lua);
    lua_insert(lua, -2);
    scripts_of(lua)->refs.json = luaL_ref(lua, LUA_REGISTRYINDEX);
}

void json_library_reset(lua_State *lua)
{
    struct scripts *scripts = scripts_of(lua);
    script_push_ref(lua, scripts->refs.json);
    set(lua, "encode_sparse_array", true, (const int[]){SPARSE_RATIO, SPARSE_SAFE}, 2);
    set(lua, "encode_number_precision", false, &(int){PRECISION_DIGITS}, 1);
    set(lua, "encode_max_depth", false, &(int){BUDGET_NESTING}, 1);
    set(lua, "decode_max_depth", false, &(int){BUDGET_NESTING}, 1);
    set(lua, "encode_invalid_numbers", true, NULL, 0);
    lua_getfield(lua, -1, "decode_invalid_numbers");
    lua_pushboolean(lua, true);
    lua_call(lua, 1, 0);
    lua_pop(lua, 1);
    scripts->json_is_configured = false;
}
