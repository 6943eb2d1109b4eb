/* Blocking pops and moves: who is served, when, and what replicas hear of it. */
#include "harness/harness.h"

START_TEST(waiters_are_served_in_order_of_arrival)
{
    struct server *master = start_master("");
    struct connection *first = block_in(master, "BLPOP other jobs 0");
    struct connection *gone = block_in(master, "BLPOP jobs 0");
    struct connection *second = block_in(master, "BRPOP jobs jobs 0");
    struct connection *third = block_in(master, "BLPOP jobs 0");
    SEND(first, "ECHO next");
    disconnect(gone);
    AWAIT_INFO(master, "blocked_clients", "3");
    EXPECT(master, "RPUSH jobs a b", "2");
    EXPECT_NEXT(first, "['jobs', 'a']");
    EXPECT_NEXT(first, "'next'");
    EXPECT_NEXT(second, "['jobs', 'b']");
    EXPECT_TEXT(RUN(master, "RPUSH jobs c d; LRANGE jobs 0 -1"), "['d']");
    EXPECT_NEXT(third, "['jobs', 'c']");
}
END_TEST

static const struct {
    const char *command; /* %s is the timeout */
    const char *push;
    const char *reply;
    const char *effect;
} pops[] = {
    {"BLPOP key %s", "RPUSH key a b", "['key', 'a']", "LPOP key"},
    {"BRPOP key %s", "RPUSH key a b", "['key', 'b']", "RPOP key"},
    {"BLMOVE key to LEFT RIGHT %s", "RPUSH key a b", "'a'", "LMOVE key to LEFT RIGHT"},
    {"BRPOPLPUSH key to %s", "RPUSH key a b", "'b'", "... key to..."},
    {"BLMPOP %s 2 none key RIGHT COUNT 2", "RPUSH key a b c", "['key', ['c', 'b']]", "RPOP key 2"},
    {"BZPOPMIN key %s", "ZADD key 1 a 2 b", "['key', 'a', '1']", "ZPOPMIN key..."},
    {"BZPOPMAX key %s", "ZADD key 1 a 2 b", "['key', 'b', '2']", "ZPOPMAX key..."},
    {"BZMPOP %s 1 key MIN COUNT 1", "ZADD key 1 a 2 b", "['key', [['a', '1']]]", "ZPOPMIN key..."},
};

START_TEST(every_blocking_command_times_out_wakes_and_replicates_as_a_plain_one)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    RUN(master, "SET selects db");
    struct wire *tap = tap_stream(master);
    for (size_t i = 0; i < COUNT_OF(pops); i++) {
        int64_t started_at_ms = monotonic_ms();
        EXPECT(master, text(pops[i].command, "0.02"), "nil");
        ck_assert_int_ge(monotonic_ms() - started_at_ms, 19);
        EXPECT_TEXT(RUN(master, text("MULTI; %s; EXEC", text(pops[i].command, "0"))), "[nil]");
        EXPECT(replica, text(pops[i].command, "0"), "-READONLY ...");
        struct connection *waiter = block_in(master, text(pops[i].command, "600"));
        RUN(master, pops[i].push);
        EXPECT_NEXT(waiter, pops[i].reply);
        EXPECT_SAME_DATA(replica, master);
        RUN(master, "DEL key");
        EXPECT_STREAM(tap, text("%s; %s; DEL key", pops[i].push, pops[i].effect));
    }
    EXPECT_INFO(master, "clients_in_timeout_table", "0");
}
END_TEST

static const char *const arrivals[] = {
    "RPUSH draft 1 2; EXPIRE draft 9000; RENAME draft inbox",
    "RPUSH draft 1 2; COPY draft inbox",
    "SELECT 4; RPUSH inbox 1 2; EXPIRE inbox 9000; MOVE inbox 0; SELECT 0",
    "SELECT 4; RPUSH inbox 1 2; SWAPDB 0 4; SELECT 0",
    "SET inbox string; RPUSH draft 2 1; SORT draft STORE inbox",
    "ZADD inbox 1 wrong; DEL inbox; RPUSH inbox 1 2",
    "MULTI; RPUSH inbox 0; DEL inbox; EXEC; FLUSHALL; MULTI; RPUSH inbox 2; LPUSH inbox 1; EXEC",
};

START_TEST(waiter_wakes_however_its_list_arrives)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    for (size_t i = 0; i < COUNT_OF(arrivals); i++) {
        struct connection *waiter = block_in(master, "BLPOP inbox 0");
        RUN(master, arrivals[i]);
        EXPECT_NEXT(waiter, "['inbox', '1']");
        EXPECT_SAME_DATA(replica, master);
        EXPECT(replica, "LRANGE inbox 0 -1", "['2']");
        ck_assert((ASK_INTEGER(replica, "TTL inbox") > 0) == matches(arrivals[i], "...EXPIRE..."));
        RUN(master, "FLUSHALL");
    }
}
END_TEST

START_TEST(served_move_leaves_the_rest_of_the_push_and_replaces_a_lapsed_target)
{
    struct server *master = start_master("--active-expire-strategy none");
    struct server *replica = start_replica(master, "");
    struct connection *worker = block_in(master, "BRPOPLPUSH waiting running 0");
    RUN(master, "MULTI; RPUSH running stale; PEXPIRE running 1; EXEC");
    outlive(1);
    EXPECT(master, "RPUSH waiting a b c", "3");
    EXPECT_NEXT(worker, "'c'");
    EXPECT_SAME_DATA(replica, master);
    EXPECT(replica, "LRANGE waiting 0 -1", "['a', 'b']");
    EXPECT(replica, "LRANGE running 0 -1", "['c']");
    EXPECT(replica, "TTL running", "-1");
}
END_TEST

START_TEST(served_move_wakes_the_next_waiter_or_fails_on_a_wrong_target)
{
    struct server *master = start_master("");
    struct connection *mistaken = block_in(master, "BLMOVE first string LEFT LEFT 0");
    struct connection *last = block_in(master, "BLPOP second 0");
    struct connection *mover = block_in(master, "BLMOVE first second LEFT LEFT 0");
    RUN(master, "SET string v; RPUSH first baton");
    EXPECT_NEXT(mistaken, "-WRONGTYPE ...");
    EXPECT_NEXT(mover, "'baton'");
    EXPECT_NEXT(last, "['second', 'baton']");
}
END_TEST

START_TEST(list_that_lapses_within_its_transaction_is_not_served)
{
    struct server *master = start_master("");
    struct connection *waiter = block_in(master, "BLPOP jobs 0");
    RUN(master,
        "MULTI; RPUSH jobs stale; PEXPIRE jobs 1; DEBUG SLEEP 0.005; EXEC; RPUSH jobs fresh");
    EXPECT_NEXT(waiter, "['jobs', 'fresh']");
}
END_TEST

START_TEST(waiters_are_released_when_the_master_becomes_a_replica)
{
    struct server *master = start_master("");
    struct connection *waiter = block_in(master, "BLPOP jobs 0");
    RUN(master, text("REPLICAOF 127.0.0.1 %d", fake_master_create()->port));
    EXPECT_NEXT(waiter, "-UNBLOCKED ...");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {waiters_are_served_in_order_of_arrival},
        {every_blocking_command_times_out_wakes_and_replicates_as_a_plain_one},
        {waiter_wakes_however_its_list_arrives},
        {served_move_leaves_the_rest_of_the_push_and_replaces_a_lapsed_target},
        {served_move_wakes_the_next_waiter_or_fails_on_a_wrong_target},
        {list_that_lapses_within_its_transaction_is_not_served},
        {waiters_are_released_when_the_master_becomes_a_replica},
    };
    return run_system_tests("blocking", tests, COUNT_OF(tests));
}
