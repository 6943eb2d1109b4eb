/* What a script cannot reach, change or exhaust. */
#include "harness/harness.h"

#define READ_ONLY "-ERR ...Attempt to modify a readonly table ..."
#define NO_MEMORY "-ERR ...not enough memory ..."
#define TREE "local t = {} for i = 1, 60 do t = {t, t} end "

struct trial {
    const char *script;
    const char *reply;
};

static void run_trials(struct server *server, const struct trial *trials, size_t count)
{
    for (size_t i = 0; i < count; i++)
        EXPECT(server, text("EVAL %s 0", quoted(bytes_from(trials[i].script))), trials[i].reply);
}

START_TEST(only_listed_names_exist)
{
    static const char *const absent[] = {"os",      "io",      "debug",    "package",
                                         "require", "module",  "dofile",   "loadfile",
                                         "getfenv", "setfenv", "newproxy", "print"};
    struct server *master = start_master("");
    for (size_t i = 0; i < COUNT_OF(absent); i++) {
        EXPECT(master, text("EVAL 'return %s' 0", absent[i]), "-...nonexistent global variable...");
        EXPECT(master,
               text("EVAL 'return coroutine.wrap(loadstring(\"return %s\"))()' 0", absent[i]),
               "-...nonexistent global variable...");
    }
}
END_TEST

START_TEST(bytecode_is_not_loaded)
{
    static const struct trial trials[] = {
        {"return {select(2, loadstring(string.dump(function() end)))}",
         "['...unexpected symbol...']"},
        {"local code = {string.dump(function() end)} "
         "return {select(2, load(function() return table.remove(code) end))}",
         "['...unexpected symbol...']"},
        {"\033LuaQ", "-ERR Error compiling script ..."},
        {"local parts = {'2', 'return '} "
         "return load(function() collectgarbage() return table.remove(parts) end)()",
         "2"},
    };
    run_trials(start_master(""), trials, COUNT_OF(trials));
}
END_TEST

START_TEST(shared_tables_cannot_be_changed)
{
    static const char *const tables[] = {
        "_G",
        "redis",
        "string",
        "table",
        "math",
        "coroutine",
        "bit",
        "cjson",
        "cmsgpack",
        "struct",
        "getmetatable('')",
        "getmetatable('').__index",
        "getmetatable(_G)",
        "getmetatable(redis)",
        "rawget(_G, 'string')",
        "select(2, pairs(_G))",
        "select(2, ipairs(math))",
        "select(2, next(getmetatable('')))",
    };
    static const char *const changes[] = {"t.x = 1", "t[next(t)] = nil", "rawset(t, 'x', 1)",
                                          "setmetatable(t, nil)", "table.insert(t, 1)"};
    struct server *master = start_master("");
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        for (size_t j = 0; j < COUNT_OF(changes); j++)
            EXPECT(master, text("EVAL \"local t = %s %s\" 0", tables[i], changes[j]), READ_ONLY);
    }
}
END_TEST

START_TEST(nothing_that_a_script_sets_reaches_the_next)
{
    static const struct trial trials[] = {
        {"cjson.encode_number_precision(2) cjson.encode_max_depth(1) cjson.decode_max_depth(1) "
         "cjson.encode_sparse_array(true, 1, 1) cjson.encode_invalid_numbers(true) "
         "cjson.decode_invalid_numbers(false) return cjson.encode({[3] = 1.2345})",
         "'{\"3\":1.2}'"},
        {"return cjson.encode({[3] = {1.2345}})", "'[null,null,[1.2345]]'"},
        {"return #cjson.decode('[[0x10]]')", "1"},
        {"return cjson.encode(1 / 0)", "-ERR ...Cannot serialise number..."},
        {"KEYS.left = 1 setmetatable(ARGV, {})", "nil"},
        {"return {KEYS.left == nil, getmetatable(ARGV) == nil}", "[1, 1]"},
        {"collectgarbage('stop') collectgarbage('setpause', 1e9) collectgarbage('setstepmul', 1)",
         "nil"},
        {"for i = 1, 1e5 do local t = {} end return collectgarbage('count') < 1000", "1"},
    };
    struct server *master = start_master("");
    run_trials(master, trials, COUNT_OF(trials));
    const char *draw = "EVAL 'local n = math.random(1e15) math.randomseed(1) return n' 0";
    RUN(master, draw);
    int64_t first = ASK_INTEGER(master, draw);
    ck_assert_int_ne(ASK_INTEGER(master, draw), first);
}
END_TEST

START_TEST(extreme_arguments_are_bounded)
{
    static const struct trial trials[] = {
        {"return unpack({}, 0, 2^31 - 1)", "-...too many results to unpack..."},
        {"return unpack({}, -2^31, 2^31 - 1)", "-...too many results to unpack..."},
        {"return unpack({}, 0 / 0, 2^31 - 1)", "-...too many results to unpack..."},
        {"return bit.tohex(255, -2^31)", "'000000FF'"},
        {"return bit.tohex(255, 2^31)", "'000000ff'"},
        {"return (''):rep(2^53)", "''"},
        {"return ('ab'):rep(2^62)", NO_MEMORY},
        {"table.insert({}, -2^31, 1)", "-...position out of bounds..."},
        {"local keys = '' for i = 0, 29 do keys = keys .. '[' .. 2^i .. '] = 1,' end "
         "table.remove(loadstring('return {' .. keys .. '}')(), 1)",
         "-...array is too sparse..."},
        {"return ('a'):rep(3e5):find(('a?'):rep(3e5))", "-...pattern too complex..."},
        {"local t = {} t[1] = t return t", "-ERR reached lua stack limit ..."},
        {"local t = {} t.map = {[t] = t} return t", "-ERR reached lua stack limit ..."},
        {"local t = {} t[1] = t t[2] = t return cjson.encode(t)", "-...excessive nesting..."},
        {"return cjson.decode(('['):rep(1e4))", "-...too many nested..."},
        {"cjson.decode_max_depth(1e9)", "-...nesting is limited..."},
        {"cjson.new().encode_max_depth(1e9)", "-...nesting is limited..."},
        {"return cmsgpack.unpack(('\\145'):rep(1e5))", "-...Too many nested..."},
        {"return cmsgpack.unpack('\\221\\255\\255\\255\\255')", "-...Missing bytes..."},
        {"return cmsgpack.unpack('\\219\\255\\255\\255\\255')", "-...Missing bytes..."},
        {"return cmsgpack.unpack(('\\1'):rep(1e5))", "-...too many return values..."},
        {"return struct.unpack('bc0', '\\255a')", "-...data string too short..."},
        {"return struct.unpack('b', 'a', 2^62)", "-...data string too short..."},
        {"return struct.unpack(('b'):rep(1e5), ('a'):rep(1e5))", "-...too many results..."},
        {"return loadstring(('('):rep(1e5)) == nil", "1"},
        {"local function f() ('a'):gsub('a', f) end f()", "-...C stack overflow..."},
        {"local function f() return 1 + f() end return xpcall(f, f)", "nil"},
        {"error(setmetatable({}, {__index = error}))", "-ERR unknown error ..."},
    };
    run_trials(start_master(""), trials, COUNT_OF(trials));
}
END_TEST

START_TEST(memory_is_capped_and_given_back)
{
    static const struct trial trials[] = {
        {"local t = {} while true do t[#t + 1] = {} end", NO_MEMORY},
        {"local s = 'x' while true do s = s .. s end", NO_MEMORY},
        {"return ('x'):rep(1e7)", NO_MEMORY},
        {"return ('x'):rep(1e4):gsub('', ('y'):rep(1e4))", NO_MEMORY},
        {"return redis.call('GET', 'large')", NO_MEMORY},
        {TREE "return t", "-ERR reply is larger than script-memory-limit ..."},
        {TREE "return cjson.encode(t)", NO_MEMORY},
        {"cjson.encode_sparse_array(false, 0) return cjson.encode({[2^30] = 1})",
         "-...too large..."},
        {"return cjson.decode('[' .. ('{},'):rep(1e5) .. '1]')", NO_MEMORY},
        {"local t = {} for i = 1, 9 do t[i] = t end return cmsgpack.pack(t)", NO_MEMORY},
        {"local s = ('x'):rep(5e5) return struct.pack('ssssss', s, s, s, s, s, s)", NO_MEMORY},
        {"local kept = {} for i = 1, 14 do kept[i] = ('x'):rep(1e5 + i) end "
         "for i = 1, 300 do local garbage = kept[1] .. i end return #kept",
         "14"},
    };
    struct server *master = start_master("--script-memory-limit 2mb");
    RUN(master, "SETRANGE large 3000000 x");
    for (size_t i = 0; i < COUNT_OF(trials); i++) {
        run_trials(master, &trials[i], 1);
        ck_assert_int_lt(info_integer(master, "used_memory_lua"), 500000);
    }
}
END_TEST

START_TEST(lua_memory_is_part_of_used_memory)
{
    struct server *master = start_master("");
    int64_t before = info_integer(master, "used_memory");
    int64_t during = ASK_INTEGER(master, "EVAL \"local held = ('x'):rep(5e6) return tonumber("
                                         "redis.call('INFO', 'memory'):match('memory:(%d+)'))\" 0");
    ck_assert_int_gt(during, before + 4900000);
    ck_assert_int_lt(info_integer(master, "used_memory"), before + 1000000);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {only_listed_names_exist},           {bytecode_is_not_loaded},
        {shared_tables_cannot_be_changed},   {nothing_that_a_script_sets_reaches_the_next},
        {extreme_arguments_are_bounded},     {memory_is_capped_and_given_back},
        {lua_memory_is_part_of_used_memory},
    };
    return run_system_tests("script_sandbox", tests, COUNT_OF(tests));
}
