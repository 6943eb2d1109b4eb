/* Commands that set, keep, carry or drop a deadline, seen on the master and on its replica. */
#include "harness/harness.h"

#define FAR "4000000000123"
#define FARTHER "4100000000456"

/* With lazy expiry alone, so that a lapsed key stays until a command meets it. */
static struct server *master, *replica;

static void start_pair(void)
{
    master = start_master("--active-expire-strategy none");
    replica = start_replica(master, "");
}

#define EXPECT_BOTH(command, pattern)                                                              \
    (EXPECT(master, command, pattern), EXPECT_SAME_DATA(replica, master),                          \
     EXPECT(replica, command, pattern))

START_TEST(getex_changes_a_deadline_only_when_told_to)
{
    start_pair();
    RUN(master, "SET key v PXAT " FAR "; GETEX key");
    EXPECT_BOTH("PEXPIRETIME key", FAR);
    RUN(master, "GETEX key PXAT " FARTHER);
    EXPECT_BOTH("PEXPIRETIME key", FARTHER);
    RUN(master, "GETEX key PERSIST");
    EXPECT_BOTH("TTL key", "-1");
    EXPECT(master, "GETEX key PXAT 1", "'v'");
    catch_up(replica, master);
    ck_assert_int_eq(keys_held(replica, 0), 0);
}
END_TEST

START_TEST(emptied_collection_takes_its_deadline_with_it)
{
    start_pair();
    RUN(master, "LPUSH key:0 a; SADD key:1 a; HSET key:2 a b; ZADD key:3 5 a");
    RUN_MANY(master, 4, "PEXPIREAT key:# " FAR);
    RUN(master, "LTRIM key:0 2 1; SPOP key:1 9; HDEL key:2 a; ZREMRANGEBYSCORE key:3 0 9");
    catch_up(replica, master);
    ck_assert_int_eq(keys_held(replica, 0), 0);
    RUN(master, "LPUSH key:0 b; ZADD key:1 1 b; APPEND key:2 b; HSET key:3 b c");
    EXPECT_BOTH("INFO keyspace", "...db0:keys=4,expires=0,...");
}
END_TEST

START_TEST(rename_move_and_copy_carry_the_deadline)
{
    start_pair();
    RUN(master, "SELECT 7; SET moved lapsed PX 1; SET plain old PXAT " FAR "; SELECT 0");
    outlive(1);
    RUN(master,
        "SET first 1 PXAT " FAR "; SET copied 2 PXAT " FARTHER "; SET plain 3; RENAME first moved");
    EXPECT(master, "MOVE moved 7", "1");
    EXPECT(master, "COPY copied copied DB 7", "1");
    EXPECT(master, "COPY plain plain DB 7", "0");
    EXPECT(master, "COPY plain plain DB 7 REPLACE", "1");
    RUN(master, "SELECT 7");
    RUN(replica, "SELECT 7");
    EXPECT_BOTH("MGET moved copied plain", "['1', '2', '3']");
    EXPECT_BOTH("PEXPIRETIME moved", FAR);
    EXPECT_BOTH("PEXPIRETIME copied", FARTHER);
    EXPECT_BOTH("TTL plain", "-1");
}
END_TEST

START_TEST(swapdb_carries_deadlines_and_they_still_fall_due)
{
    start_pair();
    RUN(master, "SET key zero PXAT " FAR "; SET brief v PX 1; SELECT 9; SET key nine; SWAPDB 9 0");
    RUN(replica, "SELECT 9");
    EXPECT_BOTH("PEXPIRETIME key", FAR);
    RUN(master, "CONFIG SET active-expire-strategy deadline");
    AWAIT_INFO(replica, "db9", "keys=1,expires=1,...");
    EXPECT_INFO(replica, "db0", "keys=1,expires=0,...");
}
END_TEST

static const char *payload_of(const char *value)
{
    RUN(master, text("SET source %s", value));
    const redisReply *reply = ASK_REPLY(master, "DUMP source");
    RUN(master, "DEL source");
    return quoted((struct bytes){reply->str, reply->len});
}

START_TEST(restore_with_a_past_deadline_stores_nothing)
{
    start_pair();
    const char *payload = payload_of("new");
    RUN(master, "SET replaced old; SET timeless old PXAT " FAR);
    EXPECT(master, text("RESTORE replaced 1000 %s ABSTTL REPLACE", payload), "OK");
    EXPECT(master, text("RESTORE absent 1000 %s ABSTTL", payload), "OK");
    EXPECT_BOTH("INFO keyspace", "...db0:keys=1,...");
    RUN(master, text("RESTORE timeless 0 %s ABSTTL REPLACE", payload));
    RUN(master, text("RESTORE absolute " FARTHER " %s ABSTTL", payload));
    RUN(master, text("RESTORE relative 9000000 %s", payload));
    EXPECT_BOTH("MGET timeless absolute relative", "['new', 'new', 'new']");
    EXPECT_BOTH("TTL timeless", "-1");
    EXPECT_BOTH("PEXPIRETIME absolute", FARTHER);
}
END_TEST

START_TEST(restore_with_an_overflowing_ttl_is_refused)
{
    start_pair();
    RUN(master, "SET key old");
    EXPECT(master, text("RESTORE key 9223372036854775000 %s REPLACE", payload_of("new")),
           "-ERR invalid expire time...");
    EXPECT_BOTH("GET key", "'old'");
    EXPECT_BOTH("TTL key", "-1");
}
END_TEST

START_TEST(replica_hides_a_lapsed_key_and_holds_it_until_the_del)
{
    static const char *const reads[][2] = {
        {"GET lapsed", "nil"},   {"EXISTS lapsed", "0"}, {"TTL lapsed", "-2"},
        {"TYPE lapsed", "none"}, {"DBSIZE", "0"},        {"KEYS *", "[]"},
        {"SCAN 0", "['0', []]"}, {"RANDOMKEY", "nil"},
    };
    start_pair();
    RUN(master, "SET lapsed v PX 1; SET other v PX 1");
    catch_up(replica, master);
    outlive(1);
    server_freeze(master);
    for (size_t i = 0; i < COUNT_OF(reads); i++)
        EXPECT(replica, reads[i][0], reads[i][1]);
    EXPECT_INFO(replica, "db0", "keys=2,expires=2,...");
    EXPECT_INFO(replica, "overdue_keys", "2");
    server_thaw(master);
    EXPECT(master, "GET lapsed", "nil");
    catch_up(replica, master);
    ck_assert_int_eq(keys_held(replica, 0), 1);
    EXPECT_BOTH("RANDOMKEY", "nil");
}
END_TEST

START_TEST(lagging_replica_applies_writes_to_keys_that_have_lapsed_since)
{
    start_pair();
    server_freeze(replica);
    RUN(master, "MULTI; SET n 5 PX 5; INCR n; PERSIST n; SADD set a; PEXPIRE set 5; SADD set b; "
                "PEXPIREAT set " FAR "; EXEC");
    outlive(5);
    server_thaw(replica);
    EXPECT_BOTH("GET n", "'6'");
    EXPECT_BOTH("SCARD set", "2");
}
END_TEST

START_TEST(key_that_lapsed_before_a_reload_is_deleted_on_the_replica_too)
{
    start_pair();
    RUN(master, "MULTI; RPUSH list old; PEXPIRE list 1; EXEC");
    outlive(1);
    EXPECT(master, "DEBUG RELOAD", "OK");
    EXPECT(master, "RPUSH list new", "1");
    EXPECT_BOTH("LRANGE list 0 -1", "['new']");
}
END_TEST

START_TEST(key_that_lapsed_before_a_restart_is_deleted_on_the_replica_too)
{
    start_pair();
    RUN(master, "SET lapsed v PX 1; SET lasting v");
    SEND(master, "SHUTDOWN SAVE");
    server_await_exit(master);
    ck_assert_int_eq(keys_held(replica, 0), 2);
    master->flags = "";
    server_start(master);
    AWAIT_INFO(replica, "db0", "keys=1,...");
    EXPECT_INFO(master, "expired_keys", "1");
    EXPECT_INFO(master, "sync_full", "0");
}
END_TEST

START_TEST(promoted_replica_deletes_the_keys_that_it_held)
{
    start_pair();
    RUN(master, "SET lapsed v PX 1");
    catch_up(replica, master);
    RUN(replica, "REPLICAOF NO ONE");
    AWAIT_INFO(replica, "expired_keys", "1");
    ck_assert_int_eq(keys_held(replica, 0), 0);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {getex_changes_a_deadline_only_when_told_to},
        {emptied_collection_takes_its_deadline_with_it},
        {rename_move_and_copy_carry_the_deadline},
        {swapdb_carries_deadlines_and_they_still_fall_due},
        {restore_with_a_past_deadline_stores_nothing},
        {restore_with_an_overflowing_ttl_is_refused},
        {replica_hides_a_lapsed_key_and_holds_it_until_the_del},
        {lagging_replica_applies_writes_to_keys_that_have_lapsed_since},
        {key_that_lapsed_before_a_reload_is_deleted_on_the_replica_too},
        {key_that_lapsed_before_a_restart_is_deleted_on_the_replica_too},
        {promoted_replica_deletes_the_keys_that_it_held},
    };
    return run_system_tests("deadline", tests, COUNT_OF(tests));
}
