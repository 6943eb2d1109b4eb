#include "base/version.h"
#include "script/budget.h"
#include "script/convert.h"
#include "script/libraries.h"

enum { REPL_NONE, REPL_AOF, REPL_REPLICA, REPL_ALL };
enum { VERSION_NUMBER = 0x07000f /* REDIS_VERSION, a byte for each part */ };
enum { LOGGED_BYTES = 1024 };

int redis_library_raise(lua_State *lua, const char *error)
{
    convert_push_tagged(lua, "err", bytes_from(error));
    return lua_error(lua);
}

/* Whether the only argument is a string. If not, pushes an error for the caller to return. */
static bool has_one_string(lua_State *lua)
{
    if (lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING)
        return true;
    convert_push_tagged(lua, "err", BYTES("ERR wrong number or type of arguments"));
    return false;
}

static int status_reply(lua_State *lua)
{
    if (has_one_string(lua))
        convert_push_tagged(lua, "ok", script_to_bytes(lua, 1));
    return 1;
}

/* A single word is a message that lacks its code. */
static int error_reply(lua_State *lua)
{
    if (!has_one_string(lua))
        return 1;
    const char *given = lua_tostring(lua, 1);
    given += *given == '-';
    struct bytes text =
        bytes_from(lua_pushfstring(lua, strchr(given, ' ') ? "%s" : "ERR %s", given));
    while (text.data[text.size - 1] == '\r' || text.data[text.size - 1] == '\n')
        text.size--;
    convert_push_tagged(lua, "err", text);
    return 1;
}

static int sha1hex(lua_State *lua)
{
    char room[SHA1_HEX_BYTES];
    if (lua_gettop(lua) != 1)
        return redis_library_raise(lua, "ERR wrong number of arguments");
    struct bytes text = script_to_bytes(lua, 1);
    budget_spend(lua, text.size);
    script_push_bytes(lua, sha1_hex(&scripts_of(lua)->sha1, text, room));
    return 1;
}

static int write_log(lua_State *lua)
{
    if (lua_gettop(lua) < 2)
        return redis_library_raise(lua, "ERR redis.log() requires two arguments or more.");
    if (!lua_isnumber(lua, 1))
        return redis_library_raise(lua, "ERR First argument must be a number (log level).");
    int64_t level = script_truncate(lua_tonumber(lua, 1));
    if (level < LOG_DEBUG || level > LOG_WARNING)
        return redis_library_raise(lua, "ERR Invalid debug level.");
    struct scripts *scripts = scripts_of(lua);
    struct buffer *line = &scripts->scratch;
    line->size = 0;
    for (int i = 2; i <= lua_gettop(lua) && line->size < LOGGED_BYTES; i++) {
        if (lua_isstring(lua, i))
            buffer_printf(line, "%s%.*s", i > 2 ? " " : "", (int)(LOGGED_BYTES - line->size),
                          lua_tostring(lua, i));
    }
    log_event(&scripts->node->log, (enum log_level)level, "%s", buffer_text(line));
    return 0;
}

static int setresp(lua_State *lua)
{
    if (lua_gettop(lua) != 1)
        return redis_library_raise(lua, "ERR redis.setresp() requires one argument.");
    int64_t version = script_truncate(lua_tonumber(lua, 1));
    if (version != 2 && version != 3)
        return redis_library_raise(lua, "ERR RESP version must be 2 or 3.");
    scripts_of(lua)->reply.resp3 = version == 3;
    return 0;
}

/* Every write is replicated whatever a script asks, since a replica must match its master. Scripts
 * call this to save traffic on temporary keys, and work as well without the saving. */
static int set_repl(lua_State *lua)
{
    if (lua_gettop(lua) != 1)
        return redis_library_raise(lua, "ERR redis.set_repl() requires two arguments.");
    int64_t targets = script_truncate(lua_tonumber(lua, 1));
    if (targets < REPL_NONE || targets > REPL_ALL)
        return redis_library_raise(lua, "ERR Invalid replication flags. Use REPL_AOF, "
                                        "REPL_REPLICA, REPL_ALL or REPL_NONE.");
    return 0;
}

/* Scripts always replicate as their effects. */
static int replicate_commands(lua_State *lua)
{
    lua_pushboolean(lua, true);
    return 1;
}

/* What Redis's breakpoint and debug do outside its debugger. */
static int breakpoint(lua_State *lua)
{
    lua_pushboolean(lua, false);
    return 1;
}

static int debug(lua_State *lua)
{
    (void)lua;
    return 0;
}

void redis_library_open(lua_State *lua)
{
    static const luaL_Reg functions[] = {
        {"call", inner_call},
        {"pcall", inner_protected_call},
        {"acl_check_cmd", inner_is_permitted},
        {"status_reply", status_reply},
        {"error_reply", error_reply},
        {"sha1hex", sha1hex},
        {"log", write_log},
        {"setresp", setresp},
        {"set_repl", set_repl},
        {"replicate_commands", replicate_commands},
        {"breakpoint", breakpoint},
        {"debug", debug},
        {0},
    };
    static const struct {
        const char *name;
        int value;
    } constants[] = {
        {"LOG_DEBUG", LOG_DEBUG},     {"LOG_VERBOSE", LOG_VERBOSE},
        {"LOG_NOTICE", LOG_NOTICE},   {"LOG_WARNING", LOG_WARNING},
        {"REPL_NONE", REPL_NONE},     {"REPL_AOF", REPL_AOF},
        {"REPL_SLAVE", REPL_REPLICA}, {"REPL_REPLICA", REPL_REPLICA},
        {"REPL_ALL", REPL_ALL},       {"REDIS_VERSION_NUM", VERSION_NUMBER},
    };
    lua_newtable(lua);
    luaL_register(lua, NULL, functions);
    for (size_t i = 0; i < COUNT_OF(constants); i++) {
        lua_pushinteger(lua, constants[i].value);
        lua_setfield(lua, -2, constants[i].name);
    }
    lua_pushliteral(lua, REDIS_VERSION);
    lua_setfield(lua, -2, "REDIS_VERSION");
}
