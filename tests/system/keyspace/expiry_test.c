/* Expiry on the master, and what the stream says of it. */
#include "harness/harness.h"

static const char *const active_strategies[] = {
    "--active-expire-strategy deadline",
    "--active-expire-strategy sampled --hz 100",
    "--active-expire-strategy sampled --active-expire-effort 10",
};

START_TEST(untouched_keys_are_deleted_in_every_database)
{
    struct server *master = start_master(active_strategies[_i]);
    struct server *replica = start_replica(master, "");
    RUN(master, "SET lasting 1; SET distant 2 EX 9000");
    RUN_MANY(master, 2000, "SET brief:# v PX 20");
    RUN(master, "SELECT 15");
    RUN_MANY(master, 500, "SET brief:# v PX 5");
    AWAIT_INFO(master, "expired_keys", "2500");
    EXPECT_INFO(master, "overdue_keys", "0");
    catch_up(replica, master);
    EXPECT_INFO(replica, "db0", "keys=2,expires=1,...");
    EXPECT_INFO(replica, "db15", "");
}
END_TEST

static const char *const ways_to_stop_active_expiry[] = {
    "CONFIG SET active-expire-strategy none",
    "DEBUG SET-ACTIVE-EXPIRE 0",
};

static double info_real(struct server *server, const char *field)
{
    return strtod(info_text(server, field), NULL);
}

START_TEST(without_active_expiry_keys_wait_for_an_access)
{
    struct server *master = start_master("--hz 500");
    RUN(master, ways_to_stop_active_expiry[_i]);
    RUN_MANY(master, 3, "SET key:# v PX 1");
    outlive(30);
    EXPECT_INFO(master, "overdue_keys", "3");
    EXPECT_INFO(master, "expired_keys", "0");
    EXPECT(master, "GET key:0", "nil");
    EXPECT_INFO(master, "overdue_keys", "2");
    EXPECT_INFO(master, "expired_keys", "1");
    ck_assert_double_ge(info_real(master, "expire_lateness_p50_ms"), 20);
    RUN(master, "CONFIG SET active-expire-strategy deadline; DEBUG SET-ACTIVE-EXPIRE 1");
    AWAIT_INFO(master, "expired_keys", "3");
    ck_assert_double_ge(info_real(master, "expire_lateness_max_ms"),
                        info_real(master, "expire_lateness_p99_ms"));
}
END_TEST

START_TEST(idle_master_sends_the_del_and_not_before_the_deadline)
{
    struct server *master = start_master("--hz 1");
    struct wire *tap = tap_stream(master);
    int64_t deadline_ms = wall_ms() + 60;
    RUN(master, text("MULTI; SET key v EX 9000; PEXPIREAT key %" PRId64 "; EXEC", deadline_ms));
    WAIT_UNTIL(matches(next_command(tap), "... key"));
    ck_assert_int_ge(wall_ms(), deadline_ms);
    ck_assert_int_eq(keys_held(master, 0), 0);
}
END_TEST

START_TEST(del_goes_ahead_of_the_command_that_noticed)
{
    struct server *master = start_master("--active-expire-strategy none");
    RUN(master, with_many("SADD large", 1000, "#"));
    RUN(master, "SET read 7 PX 1; SET written 7 PX 1; PEXPIRE large 1");
    outlive(1);
    struct wire *tap = tap_stream(master);
    EXPECT(master, "GET read", "nil");
    EXPECT_STREAM(tap, "DEL read");
    EXPECT(master, "INCR written", "1");
    EXPECT_STREAM(tap, "DEL written; INCR written");
    EXPECT(master, "SADD large new", "1");
    EXPECT_STREAM(tap, "UNLINK large; SADD large new");
}
END_TEST

START_TEST(stream_carries_absolute_deadlines)
{
    static const char *const commands[] = {
        "SET key v EX 9000",    "SET key v PX 9100000",    "SETEX key 9200 v",
        "PSETEX key 9300000 v", "EXPIRE key 9400",         "PEXPIRE key 9500000 GT",
        "GETEX key EX 9600",    "EXPIREAT key 4000000000",
    };
    struct server *master = start_master("");
    struct wire *tap = tap_stream(master);
    RUN(master, "SET key v");
    EXPECT_STREAM(tap, "SELECT 0; SET key v");
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        RUN(master, commands[i]);
        EXPECT_STREAM(tap, text("...AT ...%s...", ASK(master, "PEXPIRETIME key")));
    }
}
END_TEST

START_TEST(overflowing_ttl_is_refused_and_changes_nothing)
{
    static const char *const commands[] = {
        "EXPIRE key 18446744073709999",       "EXPIRE key 9223372036854775",
        "EXPIRE key -18446744073700000",      "PEXPIRE key 9223372036854775800",
        "EXPIREAT key 9223372036854776",      "SETEX key 18446744073709999 new",
        "SET key new PX 9223372036854775800", "GETEX key EX 18446744073709999",
    };
    struct server *master = start_master("");
    RUN(master, "SET key old PXAT 4000000000123");
    struct wire *tap = tap_stream(master);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        EXPECT(master, commands[i], "-ERR invalid expire time in '...' command");
    EXPECT(master, "EXPIRE key 123456789012345678901", "-ERR value is not an integer...");
    EXPECT(master, "PEXPIRETIME key", "4000000000123");
    EXPECT(master, "APPEND key er", "5");
    EXPECT_STREAM(tap, "APPEND key er");
}
END_TEST

START_TEST(ttl_rounds_to_the_nearest_second)
{
    struct server *master = start_master("");
    EXPECT_TEXT(RUN(master, "MULTI; SET key v PX 9499; TTL key; PEXPIRE key 9500; TTL key; EXEC"),
                "[OK, 9, 1, 10]");
}
END_TEST

START_TEST(transaction_sees_one_instant)
{
    struct server *master = start_master("");
    EXPECT_TEXT(RUN(master, "MULTI; SET brief v PX 2; SET a v PX 90000; DEBUG SLEEP 0.01; SET b v "
                            "PX 90000; PTTL a; GET brief; EXEC"),
                "[OK, OK, OK, OK, 90000, 'v']");
    EXPECT(master, "PEXPIRETIME b", ASK(master, "PEXPIRETIME a"));
    EXPECT(master, "GET brief", "nil");
}
END_TEST

START_TEST(write_to_a_lapsed_string_starts_afresh)
{
    struct server *master = start_master("--active-expire-strategy none");
    struct server *replica = start_replica(master, "");
    RUN_MANY(master, 7, "SET key:# stale PX 1");
    outlive(1);
    RUN(master, "DECRBY key:0 3; APPEND key:1 new; SETRANGE key:2 0 n; SET key:3 new KEEPTTL; "
                "SETNX key:4 new; INCRBYFLOAT key:5 0.25; SETBIT key:6 1 1");
    EXPECT(master, with_many("MGET", 7, "key:#"), "['-3', 'new', 'n', 'new', 'new', '0.25', '@']");
    EXPECT_INFO(master, "db0", "keys=7,expires=0,...");
    EXPECT_SAME_DATA(replica, master);
}
END_TEST

static bool watch_a_key_that_lapses(struct server *master, int ttl_ms)
{
    bool was_in_time =
        matches(RUN(master, text("UNWATCH; SET key 1 PX %d; WATCH key; EXISTS key", ttl_ms)), "1");
    outlive(ttl_ms);
    return was_in_time;
}

static const char *const deleting_or_not[] = {"", "--active-expire-strategy none"};

START_TEST(watched_key_that_lapses_aborts_exec)
{
    struct server *master = start_master(deleting_or_not[_i]);
    WAIT_UNTIL(watch_a_key_that_lapses(master, 20));
    EXPECT_TEXT(RUN(master, "MULTI; INCR key; EXEC"), "nil");
    EXPECT(master, "EXISTS key", "0");
}
END_TEST

START_TEST(key_that_lapsed_before_watch_does_not_abort_exec)
{
    struct server *master = start_master("--active-expire-strategy none");
    struct server *replica = start_replica(master, "");
    RUN(master, "SET key 1 PX 1");
    outlive(1);
    catch_up(replica, master);
    RUN(replica, "WATCH key");
    EXPECT_TEXT(RUN(master, "WATCH key; EXISTS key; MULTI; PING; EXEC"), "[PONG]");
    catch_up(replica, master);
    EXPECT_TEXT(RUN(replica, "MULTI; PING; EXEC"), "[PONG]");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {untouched_keys_are_deleted_in_every_database, COUNT_OF(active_strategies)},
        {without_active_expiry_keys_wait_for_an_access, COUNT_OF(ways_to_stop_active_expiry)},
        {idle_master_sends_the_del_and_not_before_the_deadline},
        {del_goes_ahead_of_the_command_that_noticed},
        {stream_carries_absolute_deadlines},
        {overflowing_ttl_is_refused_and_changes_nothing},
        {ttl_rounds_to_the_nearest_second},
        {transaction_sees_one_instant},
        {write_to_a_lapsed_string_starts_afresh},
        {watched_key_that_lapses_aborts_exec, COUNT_OF(deleting_or_not)},
        {key_that_lapsed_before_watch_does_not_abort_exec},
    };
    return run_system_tests("expiry", tests, COUNT_OF(tests));
}
