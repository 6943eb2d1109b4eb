/* Seeing what a server does: SLOWLOG, MONITOR, LATENCY, INFO's counters and COMMAND. */
#include "harness/harness.h"

START_TEST(slowlog_keeps_the_slow_command_of_a_pipeline)
{
    struct server *master = start_master("--slowlog-log-slower-than 20000");
    RUN(master, "CLIENT SETNAME sleeper; SLOWLOG RESET; DEBUG SLEEP 0.03; PING");
    EXPECT(master, "SLOWLOG GET", "...['DEBUG', 'SLEEP', '0.03'], '127.0.0.1:...', 'sleeper']...");
    RUN(master, "CONFIG SET slowlog-log-slower-than -1; SLOWLOG RESET; DEBUG SLEEP 0.03");
    EXPECT(master, "SLOWLOG LEN", "0");
}
END_TEST

START_TEST(slowlog_is_bounded_in_entries_and_in_their_size)
{
    struct server *master = start_master("--slowlog-log-slower-than 0 --slowlog-max-len 3");
    RUN(master, text("ECHO %s", repeated("x", 130)));
    EXPECT(master, "SLOWLOG GET 1",
           text("[[..., ['ECHO', '%s... (2 more bytes)'], ...]]", repeated("x", 128)));
    RUN(master, with_many("EXISTS", 40, "#"));
    EXPECT(master, "SLOWLOG GET 1", "[[..., '29', '... (10 more arguments)'], ...]]");
    EXPECT(master, "SLOWLOG LEN", "3");
    const redisReply *entries = ASK_REPLY(master, "SLOWLOG GET -1");
    ck_assert_uint_eq(entries->elements, 3);
    ck_assert_int_eq(entries->element[0]->element[0]->integer,
                     entries->element[1]->element[0]->integer + 1);
}
END_TEST

START_TEST(monitor_shows_commands_in_order_and_leaves_out_admin_ones)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    struct connection *monitor = connect_to(master);
    struct connection *below = connect_to(replica);
    EXPECT(monitor, "MONITOR", "OK");
    EXPECT(below, "MONITOR", "OK");
    RUN(master, "SELECT 2; CONFIG GET hz; MULTI; set key \"a\\n\\xff\"; EXEC");
    EXPECT_NEXT(monitor, "... [2 127.0.0.1:...] \"SELECT\" \"2\"");
    EXPECT_NEXT(monitor, "...] \"MULTI\"");
    EXPECT_NEXT(monitor, "...] \"set\" \"key\" \"a\\n\\xff\"");
    EXPECT_NEXT(monitor, "...] \"EXEC\"");
    EXPECT_NEXT(below, "...] \"SELECT\" \"2\"");
    EXPECT(monitor, "RESET", "RESET");
    RUN(master, "GET key");
    EXPECT(monitor, "PING", "PONG");
}
END_TEST

START_TEST(latency_records_slow_commands_once_it_is_on)
{
    struct server *master = start_master("");
    EXPECT_TEXT(RUN(master, "DEBUG SLEEP 0.01; LATENCY LATEST"), "[]");
    RUN(master, "CONFIG SET latency-monitor-threshold 10; DEBUG SLEEP 0.02");
    EXPECT(master, "LATENCY LATEST", "[...['command', ...]...]");
    const redisReply *history = ASK_REPLY(master, "LATENCY HISTORY command");
    ck_assert_uint_gt(history->elements, 0);
    ck_assert_int_ge(history->element[0]->element[1]->integer, 10);
    EXPECT(master, "LATENCY DOCTOR", "...command...");
    EXPECT(master, "LATENCY GRAPH command", "...#...");
    RUN(master, "CONFIG SET latency-monitor-threshold 0");
    EXPECT(master, "LATENCY RESET command", "1");
    EXPECT(master, "LATENCY HISTORY command", "[]");
}
END_TEST

static const char *const background_events[][2] = {
    {"PEXPIRE hash 1", "expire-cycle"},
    {"CONFIG SET maxmemory 1", "eviction-cycle"},
};

START_TEST(latency_records_a_large_free_on_the_loop)
{
    struct server *master =
        start_master("--latency-monitor-threshold 1 --maxmemory-policy allkeys-random "
                     "--lazyfree-lazy-expire no --lazyfree-lazy-eviction no");
    /* As large as this machine needs to take a millisecond over it. */
    const char *history = text("LATENCY HISTORY %s", background_events[_i][1]);
    for (int fields = 20000; matches(ASK(master, history), "[]"); fields *= 2) {
        ck_assert_int_lt(fields, 3000000);
        RUN(master, "CONFIG SET maxmemory 0");
        RUN(master, with_many("HSET hash", fields, "# #"));
        RUN(master, background_events[_i][0]);
        WAIT_UNTIL(keys_held(master, 0) == 0);
    }
    EXPECT(master, "LATENCY LATEST", text("...['%s', ...", background_events[_i][1]));
}
END_TEST

START_TEST(info_counts_calls_errors_and_hits_until_resetstat)
{
    struct server *master = start_master("");
    RUN(master, "SET key text; GET key; GET key; GET none; CONFIG GET hz");
    EXPECT(master, "GET", "-ERR wrong number...");
    EXPECT(master, "INCR key", "-ERR value is not an integer...");
    RUN(master, "MULTI; LLEN key; EXEC");
    EXPECT_INFO(master, "cmdstat_get", "calls=3,usec=...,rejected_calls=1,failed_calls=0");
    EXPECT_INFO(master, "cmdstat_incr", "calls=1,...,rejected_calls=0,failed_calls=1");
    EXPECT_INFO(master, "cmdstat_llen", "calls=1,...,failed_calls=1");
    EXPECT_INFO(master, "cmdstat_config|get", "calls=1,...");
    EXPECT_INFO(master, "errorstat_ERR", "count=2");
    EXPECT_INFO(master, "errorstat_WRONGTYPE", "count=1");
    EXPECT_INFO(master, "total_error_replies", "3");
    EXPECT_INFO(master, "keyspace_hits", "3");
    EXPECT_INFO(master, "keyspace_misses", "1");
    EXPECT(master, "CONFIG RESETSTAT", "OK");
    EXPECT_INFO(master, "cmdstat_get", "");
    EXPECT_INFO(master, "errorstat_ERR", "");
    EXPECT_INFO(master, "keyspace_hits", "0");
    EXPECT_INFO(master, "total_error_replies", "0");
}
END_TEST

START_TEST(info_gives_the_sections_that_are_asked_for)
{
    struct server *master = start_master("");
    EXPECT(master, "INFO",
           "'# Server\r\nredis_version:7.0...# Clients...# Memory...# Persistence...# Stats...# "
           "Replication...# Keyspace...");
    ck_assert_ptr_null(strstr(ASK(master, "INFO"), "cmdstat_"));
    EXPECT(master, "INFO KEYSPACE cluster",
           "'# Cluster\r\ncluster_enabled:0\r\n\r\n# Keyspace\r\n'");
    EXPECT(master, "INFO nonsense", "''");
    ck_assert_int_eq(info_integer(master, "process_id"), master->pid);
    ck_assert_int_eq(info_integer(master, "tcp_port"), master->port);
    int64_t before_s = wall_ms() / MS_PER_S;
    int64_t server_s = strtoll(ASK_REPLY(master, "TIME")->element[0]->str, NULL, 10);
    ck_assert(server_s >= before_s && server_s <= wall_ms() / MS_PER_S);
}
END_TEST

START_TEST(command_describes_the_table_for_clients)
{
    struct server *master = start_master("");
    int64_t count = ASK_INTEGER(master, "COMMAND COUNT");
    ck_assert_int_eq(ASK_REPLY(master, "COMMAND")->elements, count);
    /* It is nested more deeply than hiredis reads. */
    EXPECT_RAW(wire_connect(master->port), "COMMAND DOCS\r\n", text("*%" PRId64 "\r\n", 2 * count));
    EXPECT(master, "COMMAND INFO get frob", "[['get', 2, [readonly, fast], 1, 1, 1, ...], nil]");
    EXPECT(master, "COMMAND INFO mset", "[['mset', -3, [write, denyoom], 1, -1, 2, ...]]");
    EXPECT(master, "COMMAND DOCS get",
           "['get', ['summary', ...'group', 'string'...'arguments', [[...'key'...]]]]");
    EXPECT(master, "COMMAND GETKEYS MSET a 1 b 2", "['a', 'b']");
    EXPECT(master, "COMMAND GETKEYS ZUNIONSTORE to 2 a b WEIGHTS 1 2", "['to', 'a', 'b']");
    EXPECT(master, "COMMAND GETKEYS ECHO word", "-ERR The command has no key arguments");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {slowlog_keeps_the_slow_command_of_a_pipeline},
        {slowlog_is_bounded_in_entries_and_in_their_size},
        {monitor_shows_commands_in_order_and_leaves_out_admin_ones},
        {latency_records_slow_commands_once_it_is_on},
        {latency_records_a_large_free_on_the_loop, COUNT_OF(background_events)},
        {info_counts_calls_errors_and_hits_until_resetstat},
        {info_gives_the_sections_that_are_asked_for},
        {command_describes_the_table_for_clients},
    };
    return run_system_tests("observe", tests, COUNT_OF(tests));
}
