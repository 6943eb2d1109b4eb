/* Scripts and the node: time, the stream, replicas, the cache, and other clients. */
#include "harness/harness.h"

#define KILLED "-ERR Script killed by user with SCRIPT KILL..."

static const char *eval(const char *script)
{
    return text("EVAL %s 0", quoted(bytes_from(script)));
}

/* Returns the connection that waits for the script's reply. */
static struct connection *make_busy(struct server *server, const char *script)
{
    struct connection *caller = connect_to(server);
    SEND(caller, eval(script));
    AWAIT(server, "PING", "-BUSY ...");
    return caller;
}

START_TEST(script_sees_one_instant)
{
    struct server *master = start_master("--busy-reply-threshold 1");
    EXPECT(master,
           eval("redis.call('SET', 'brief', 'v', 'PX', 1) redis.call('SET', 'a', 'v', 'PX', 80000) "
                "for i = 1, 3e6 do end redis.call('SET', 'b', 'v', 'PX', 80000) "
                "return {redis.call('PEXPIRETIME', 'b') - redis.call('PEXPIRETIME', 'a'), "
                "redis.call('PTTL', 'a'), redis.call('GET', 'brief')}"),
           "[0, 80000, 'v']");
    AWAIT(master, "GET brief", "nil");
}
END_TEST

START_TEST(round_numbers_are_integer_arguments)
{
    struct server *master = start_master("");
    RUN(master, "SET a v");
    EXPECT(master,
           eval("return {redis.call('PEXPIRE', 'a', 2000 * 1000 * 1000), redis.call('PTTL', 'a'), "
                "redis.call('PEXPIREAT', 'a', 5e12), redis.call('INCRBY', 'n', 1e18)}"),
           "[1, 2000000000, 1, 1000000000000000000]");
    EXPECT(master, "PEXPIRETIME a", "5000000000000");
}
END_TEST

START_TEST(restore_in_a_script_judges_its_deadline)
{
    const char *restore = "EVAL \"return redis.pcall('RESTORE', 'to', ARGV[1], "
                          "redis.call('DUMP', 'from'), 'REPLACE', ARGV[2])\" 0";
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    RUN(master, "MSET from fresh to old");
    EXPECT(master, text("%s 9223372036854775800 REPLACE", restore), "-ERR invalid expire time...");
    EXPECT(master, "GET to", "'old'");
    EXPECT(master, text("%s 5000 ABSTTL", restore), "OK");
    catch_up(replica, master);
    ck_assert_int_eq(keys_held(replica, 0), 1);
    EXPECT(master, text("%s 0 ABSTTL", restore), "OK");
    EXPECT(master, "TTL to", "-1");
    EXPECT_SAME_DATA(replica, master);
}
END_TEST

START_TEST(effects_replicate_as_one_transaction_even_if_the_script_fails)
{
    struct server *master = start_master("");
    RUN(master, "SADD set only");
    struct wire *tap = tap_stream(master);
    EXPECT(master, eval("return redis.call('SCARD', 'set')"), "1");
    EXPECT(master, eval("redis.call('SET', redis.call('SPOP', 'set'), 1, 'EX', 99) error('late')"),
           "-ERR user_script:1: late ...");
    EXPECT_STREAM(tap, "MULTI; ... set...; SET only 1 PXAT ...; EXEC");
    RUN(master, text("MULTI; INCR a; %s; EXEC", eval("redis.call('INCR', 'b')")));
    EXPECT_STREAM(tap, "MULTI; INCR a; INCR b; EXEC");
}
END_TEST

START_TEST(select_and_setresp_end_with_the_script)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    RUN(master, eval("redis.setresp(3) redis.call('SELECT', 1) redis.call('SET', 'key', 'v')"));
    EXPECT(master, eval("return redis.call('GET', 'key') == false"), "1");
    EXPECT_TEXT(RUN(master, "SELECT 1; GET key"), "'v'");
    EXPECT_SAME_DATA(replica, master);
}
END_TEST

START_TEST(replica_runs_reads_with_logical_expiry_and_refuses_writes)
{
    struct server *master = start_master("--active-expire-strategy none");
    struct server *replica = start_replica(master, "");
    RUN(master, "SET kept v; SET brief v PX 20");
    catch_up(replica, master);
    AWAIT(replica, eval("return redis.call('MGET', 'kept', 'brief')"), "['v', nil]");
    ck_assert_int_eq(keys_held(replica, 0), 2);
    EXPECT(replica, eval("redis.call('DEL', 'kept')"), "-READONLY ... on @user_script:1.");
    EXPECT(replica, eval("#!lua\nreturn 1"), "-READONLY ... replica.");
    EXPECT(replica, eval("return redis.call('PUBLISH', 'news', 'x')"), "0");
    RUN(master, "SET later v");
    EXPECT_SAME_DATA(replica, master);
}
END_TEST

START_TEST(script_evicts_before_it_starts)
{
    struct server *master = start_master("--maxmemory-policy allkeys-random");
    RUN(master, eval("return 1"));
    RUN(master,
        text("CONFIG SET maxmemory %" PRId64, info_integer(master, "used_memory") + 900000));
    RUN_MANY(master, 300, "EVAL \"redis.call('SET', KEYS[1], ('x'):rep(10000))\" 1 key#");
    ck_assert_int_gt(info_integer(master, "evicted_keys"), 100);
}
END_TEST

START_TEST(push_from_a_script_wakes_a_waiter_only_afterwards)
{
    struct server *master = start_master("");
    struct connection *waiter = block_in(master, "BLPOP jobs 0");
    EXPECT(master, eval("redis.call('RPUSH', 'jobs', 'a') return redis.call('LPUSH', 'jobs', 'b')"),
           "2");
    EXPECT_NEXT(waiter, "['jobs', 'b']");
}
END_TEST

START_TEST(monitor_shows_the_script_and_then_its_commands)
{
    struct server *master = start_master("");
    struct wire *monitor = wire_connect(master->port);
    EXPECT_RAW(monitor, "MONITOR\r\n", "+OK\r\n");
    RUN(master, text("%s; ECHO after", eval("redis.call('GET', 'key')")));
    EXPECT_TEXT(wire_line(monitor), "+... [0 127.0.0.1:...] \"EVAL\" ...");
    EXPECT_TEXT(wire_line(monitor), "+... [0 lua] \"GET\" \"key\"");
    EXPECT_TEXT(wire_line(monitor), "+... \"ECHO\" \"after\"");
}
END_TEST

START_TEST(cache_evicts_unused_eval_scripts_and_keeps_loaded_ones)
{
    struct server *master = start_master("--script-memory-limit 4mb");
    const char *loaded = ASK(master, "SCRIPT LOAD 'return -1'");
    const char *used = ASK(master, "EVAL 'return redis.sha1hex(\"return -2\")' 0");
    const char *unused = ASK(master, "EVAL 'return redis.sha1hex(\"return -3\")' 0");
    RUN(master, "EVAL 'return -2' 0; EVAL 'return -3' 0");
    RUN_MANY(master, 400, "EVAL 'return #' 0");
    EXPECT(master, text("EVALSHA %s 0", used), "-2");
    RUN_MANY(master, 400, "EVAL 'return #.5' 0");
    EXPECT(master, text("SCRIPT EXISTS %s %s %s", loaded, used, unused), "[1, 1, 0]");
    EXPECT_INFO(master, "number_of_cached_scripts", "501");
    RUN_MANY(master, 20, text("EVAL 'return #, \"%s#\"' 0", repeated("x", 50000)));
    ck_assert_int_lt(info_integer(master, "number_of_cached_scripts"), 10);
    EXPECT(master, text("EVALSHA_RO %s 0", loaded), "-1");
    EXPECT(master, "SCRIPT FLUSH", "OK");
    EXPECT(master, text("EVALSHA %s 0", loaded), "-NOSCRIPT ...");
    EXPECT_INFO(master, "used_memory_lua", "0");
}
END_TEST

static const char *const endless[] = {
    "while true do end",
    "while true do pcall(function() while true do end end) end",
    "local function spin() while true do end end while true do xpcall(spin, spin) end",
    "while true do redis.pcall('PING') end",
    "local function f() while true do coroutine.resume(coroutine.create(f)) end end f()",
    "local function f(n) for i = 1, n > 0 and 2 or 0 do coroutine.wrap(f)(n - 1) end end f(90)",
    "while true do load(function() while true do end end) end",
    "while true do loadstring('return ' .. ('a or '):rep(1e5) .. 'a') end",
    "local s = ('x'):rep(2e6) while true do s:upper() end",
    "return ('a'):rep(200):find(('a*'):rep(50) .. 'b')",
    "return ('a'):rep(200):gsub(('a-'):rep(50) .. 'b', '')",
    "return ('('):rep(1e7):gmatch('%b()')()",
    "local t = {} for i = 1, 1e3 do t[i] = -i end while true do table.sort(t) end",
};

START_TEST(kill_ends_a_script_whatever_it_does)
{
    struct server *master = start_master("--busy-reply-threshold 5");
    for (size_t i = 0; i < COUNT_OF(endless); i++) {
        struct connection *caller = make_busy(master, endless[i]);
        EXPECT(master, "SCRIPT KILL", "OK");
        EXPECT_NEXT(caller, KILLED);
        EXPECT(caller, eval("return 1"), "1");
    }
    EXPECT(master, "SCRIPT KILL", "-NOTBUSY ...");
}
END_TEST

START_TEST(busy_script_outlives_its_client_and_keeps_its_cache)
{
    struct server *master = start_master("--busy-reply-threshold 5");
    disconnect(make_busy(master, endless[0]));
    EXPECT(master, "SCRIPT FLUSH", "-BUSY ...");
    EXPECT(master, eval("return 1"), "-BUSY ...");
    EXPECT(master, "SCRIPT KILL", "OK");
    AWAIT(master, "PING", "PONG");
}
END_TEST

START_TEST(script_that_wrote_ends_only_with_the_node_and_leaves_nothing)
{
    struct server *master = start_master("--busy-reply-threshold 5 --appendonly yes");
    RUN(master, "SET before v");
    make_busy(master, "redis.call('SET', 'half', 'v') while true do end");
    EXPECT(master, "SCRIPT KILL", "-UNKILLABLE ...");
    EXPECT(master, "SHUTDOWN", "-BUSY ...");
    SEND(master, "SHUTDOWN NOSAVE");
    EXPECT_CLOSED(master);
    server_await_exit(master);
    server_start(master);
    EXPECT(master, "MGET before half", "['v', nil]");
}
END_TEST

START_TEST(busy_replica_applies_the_stream_afterwards)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "--busy-reply-threshold 5");
    struct connection *caller = make_busy(replica, "while not redis.call('GET', 'key') do end");
    RUN(master, "SET key v");
    EXPECT(replica, "GET key", "-BUSY ...");
    EXPECT(replica, "SCRIPT KILL", "OK");
    EXPECT_NEXT(caller, KILLED);
    AWAIT(replica, "GET key", "'v'");
}
END_TEST

/* Both are let go in one turn, so the second is still waiting for its own when the script starts.
 */
START_TEST(client_in_line_behind_a_busy_script_can_kill_it)
{
    struct server *master = start_master("--busy-reply-threshold 1");
    struct connection *runner = block_in(master, "BLPOP a 0");
    struct connection *killer = block_in(master, "BLPOP b 0");
    SEND(runner, "EVAL 'while true do end' 0");
    SEND(killer, "SCRIPT KILL");
    WAIT_UNTIL(matches(ASK(master, "CLIENT LIST"), "...qbuf=45 ...qbuf=26 ..."));
    RUN(master, "MULTI; RPUSH a 1; RPUSH b 1; EXEC");
    EXPECT_NEXT(killer, "['b', '1']");
    EXPECT_NEXT(killer, "OK");
}
END_TEST

START_TEST(as_many_values_as_lua_can_unpack_pass_through_every_function)
{
    static const char *const cases[][2] = {
        {"#redis.call('MGET', unpack(t))", "7999"},
        {"#redis.pcall('MGET', unpack(t))", "7999"},
        {"redis.call('RPUSH', 'list', unpack(t))", "7999"},
        {"#select(2, pcall(redis.call, 'MGET', unpack(t)))", "7999"},
        {"redis.acl_check_cmd('MGET', unpack(t))", "1"},
        {"#{pcall(unpack, t)}", "8000"},
        {"#{xpcall(function() return unpack(t) end, error)}", "8000"},
        {"#cmsgpack.pack({{{}}}, unpack(t))", "16001"},
        {"#struct.pack(string.rep('s', #t), unpack(t))", "15998"},
        {"#string.format(string.rep('%s', #t), unpack(t))", "7999"},
    };
    struct server *master = start_master("");
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        EXPECT(master,
               text("EVAL \"local t = {} for i = 1, 7999 do t[i] = 'k' end return %s\" 0",
                    cases[i][0]),
               cases[i][1]);
}
END_TEST

START_TEST(script_that_turns_replication_off_runs_and_is_replicated_all_the_same)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    EXPECT(master, "EVAL \"redis.set_repl(redis.REPL_NONE) return redis.call('INCR', 'k')\" 0",
           "1");
    EXPECT_SAME_DATA(replica, master);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {client_in_line_behind_a_busy_script_can_kill_it},
        {script_sees_one_instant},
        {round_numbers_are_integer_arguments},
        {restore_in_a_script_judges_its_deadline},
        {effects_replicate_as_one_transaction_even_if_the_script_fails},
        {select_and_setresp_end_with_the_script},
        {replica_runs_reads_with_logical_expiry_and_refuses_writes},
        {script_evicts_before_it_starts},
        {push_from_a_script_wakes_a_waiter_only_afterwards},
        {monitor_shows_the_script_and_then_its_commands},
        {cache_evicts_unused_eval_scripts_and_keeps_loaded_ones},
        {kill_ends_a_script_whatever_it_does},
        {busy_script_outlives_its_client_and_keeps_its_cache},
        {script_that_wrote_ends_only_with_the_node_and_leaves_nothing},
        {busy_replica_applies_the_stream_afterwards},
        {as_many_values_as_lua_can_unpack_pass_through_every_function},
        {script_that_turns_replication_off_runs_and_is_replicated_all_the_same},
    };
    return run_system_tests("script", tests, COUNT_OF(tests));
}
