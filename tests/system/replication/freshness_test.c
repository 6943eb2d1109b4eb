/* Reads from a replica: the master's clock, tokens and the bound on staleness. */
#include "harness/harness.h"

#define HOUR_MS INT64_C(3600000)
#define STALE "-STALE ..."

static const char *token_of(struct server *server)
{
    const redisReply *reply = ASK_REPLY(server, "REPLTOKEN");
    ck_assert_int_eq(reply->type, REDIS_REPLY_STRING);
    return reply->str;
}

static struct server *start_either(int variant)
{
    return variant == 0 ? start_master("") : start_redis("");
}

START_TEST(replica_learns_the_clock_of_an_ebb_or_a_redis_and_keeps_it)
{
    struct server *master = start_either(_i);
    struct server *replica = start_replica(master, "");
    struct server *end = start_replica(replica, "");
    AWAIT_INFO(end, "master_clock_source", "master");
    WAIT_UNTIL(info_integer(end, "staleness_ms") >= 0);
    WAIT_UNTIL(llabs(info_integer(end, "master_clock_offset_ms")) < 100);
    server_kill(master);
    AWAIT_INFO(replica, "master_link_status", "down");
    EXPECT_INFO(replica, "master_clock_source", "master");
}
END_TEST

START_TEST(replica_says_so_when_a_redis_cannot_tell_the_time)
{
    struct server *master = start_redis("");
    struct server *upstream = master;
    if (_i == 0)
        RUN(master, "ACL SETUSER default -time");
    else
        upstream = start_redis_replica(master, "");
    RUN(master, "SET key value");
    struct server *replica = start_replica(upstream, "");
    WAIT_UNTIL(*info_text(upstream, "cmdstat_time"));
    AWAIT(replica, "GET key", "'value'");
    EXPECT_INFO(replica, "master_clock_source", "local");
    EXPECT_INFO(replica, "staleness_ms", "-1");
    RUN(replica, "CONFIG SET replica-max-staleness-ms 600000");
    EXPECT(replica, "GET key", STALE);
}
END_TEST

static void answer_as_redis(struct fake_master *master, int64_t time_ms)
{
    const char *info = "role:master\r\nmaster_replid:" FAKE_ID "\r\nmaster_repl_offset:0\r\n";
    struct wire *probe = wire_accept(master->listener);
    EXPECT_TEXT(next_command(probe), "PING");
    wire_send(probe, "+PONG\r\n");
    EXPECT_TEXT(next_command(probe), "INFO replication");
    EXPECT_TEXT(next_command(probe), "TIME");
    wire_send(probe, text("$%zu\r\n%s\r\n%s", strlen(info), info,
                          resp(text("%" PRId64 " %" PRId64, time_ms / MS_PER_S,
                                    time_ms % MS_PER_S * US_PER_MS))));
}

START_TEST(deadlines_go_by_the_clock_of_a_redis_that_is_an_hour_off)
{
    int64_t master_ms = wall_ms() + (_i == 0 ? HOUR_MS : -HOUR_MS);
    struct fake_master *master = fake_master_create();
    struct server *replica = start_replica_of_port(master->port, "");
    fake_master_accept(master);
    fake_master_full_sync(master, 0, rdb_file(BYTES("")));
    answer_as_redis(master, master_ms);
    AWAIT_INFO(replica, "master_clock_source", "master");
    wire_send(master->link, resp(text("SET past v PXAT %" PRId64, master_ms - 1)));
    wire_send(master->link, resp(text("SET future v PXAT %" PRId64, master_ms + HOUR_MS / 6)));
    AWAIT(replica, "MGET past future", "[nil, 'v']");
    int64_t ttl_s = ASK_INTEGER(replica, "TTL future");
    ck_assert(ttl_s > 500 && ttl_s <= 600);
    EXPECT_TEXT(server_log(replica),
                text("...clock is 3... s %s the master's...", _i == 0 ? "behind" : "ahead of"));
}
END_TEST

START_TEST(read_behind_replwait_sees_the_write_down_a_chain)
{
    struct server *master = start_master("");
    struct server *middle = start_replica(master, "");
    struct server *end = start_replica(middle, "");
    for (int i = 1; i <= 50; i++) {
        RUN(master, "INCR n");
        EXPECT_TEXT(RUN(end, text("REPLWAIT %s 600000; GET n", token_of(master))), text("'%d'", i));
    }
    server_freeze(middle);
    RUN(master, "INCR n");
    const char *token = token_of(master);
    EXPECT(master, text("REPLWAIT %s 0", token), "OK");
    EXPECT(end, text("REPLWAIT %s 0", token), STALE);
    EXPECT(end, text("REPLWAIT %s 20", token), STALE);
    EXPECT_TEXT(RUN(end, text("MULTI; REPLWAIT %s 600000; EXEC", token)), "[-STALE ...]");
    struct connection *reader = block_in(end, text("REPLWAIT %s 600000", token));
    SEND(reader, "GET n");
    EXPECT(end, "GET n", "'50'");
    server_thaw(middle);
    EXPECT_NEXT(reader, "OK");
    EXPECT_NEXT(reader, "'51'");
}
END_TEST

START_TEST(token_of_another_master_or_of_no_master_is_refused)
{
    struct server *master = start_master("");
    struct server *stranger = start_master("");
    RUN_MANY(master, 10, "SET key:# value");
    RUN(stranger, "SET key value");
    EXPECT(master, text("REPLWAIT %s 1", token_of(stranger)), STALE);
    EXPECT(master, "REPLWAIT nonsense 0", "-ERR invalid token...");
    EXPECT(master, text("REPLWAIT %s -1", token_of(master)), "-ERR timeout is negative");
    EXPECT(master, text("REPLWAIT %s soon", token_of(master)), "-ERR timeout is not ...");
}
END_TEST

START_TEST(reads_are_refused_while_the_master_is_silent)
{
    struct server *master = start_either(_i);
    RUN(master, "SET key value");
    struct server *middle = start_replica(master, "");
    struct server *end = start_replica(middle, "--replica-max-staleness-ms 250");
    AWAIT(end, "GET key", "'value'");
    server_freeze(master);
    WAIT_UNTIL(info_integer(middle, "staleness_ms") > 250);
    static const char *const reads[] = {"GET key", "TTL key",   "EXISTS key",   "DBSIZE",
                                        "SCAN 0",  "RANDOMKEY", "HGETALL hash", "KEYS *"};
    for (size_t i = 0; i < COUNT_OF(reads); i++)
        EXPECT(end, reads[i], STALE);
    EXPECT(end, "EVAL_RO \"return redis.call('GET', 'key')\" 0", STALE);
    EXPECT(end, "EVAL \"return redis.call('GET', 'key')\" 0", STALE);
    EXPECT(end, "PING", "PONG");
    EXPECT_INFO(end, "master_link_status", "up");
    EXPECT(middle, "GET key", "'value'");
    server_thaw(master);
    AWAIT(end, "GET key", "'value'");
}
END_TEST

START_TEST(transaction_is_judged_when_it_runs)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    struct connection *reader = connect_to(replica);
    RUN(reader, "MULTI; GET key");
    server_kill(master);
    RUN(replica, "CONFIG SET replica-max-staleness-ms 1");
    AWAIT(replica, "GET key", STALE);
    EXPECT(reader, "EXEC", "-EXECABORT ...STALE ...");
}
END_TEST

START_TEST(node_that_never_had_its_masters_data_does_not_answer_as_empty)
{
    struct server *master = server_create(EBB_MASTER, "");
    struct server *node = _i == 0 ? start_replica_of_port(master->port, "") : start_master("");
    RUN(node, text("REPLICAOF 127.0.0.1 %d", master->port));
    EXPECT(node, "GET key", "-MASTERDOWN ...");
    EXPECT(node, "DBSIZE", "-MASTERDOWN ...");
    EXPECT(node, "PING", "PONG");
    server_start(master);
    AWAIT(node, "GET key", "nil");
    server_kill(master);
    AWAIT_INFO(node, "master_link_status", "down");
    EXPECT(node, "GET key", "nil");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {replica_learns_the_clock_of_an_ebb_or_a_redis_and_keeps_it, 2},
        {replica_says_so_when_a_redis_cannot_tell_the_time, 2},
        {deadlines_go_by_the_clock_of_a_redis_that_is_an_hour_off, 2},
        {read_behind_replwait_sees_the_write_down_a_chain},
        {token_of_another_master_or_of_no_master_is_refused},
        {reads_are_refused_while_the_master_is_silent, 2},
        {transaction_is_judged_when_it_runs},
        {node_that_never_had_its_masters_data_does_not_answer_as_empty, 2},
    };
    return run_system_tests("freshness", tests, COUNT_OF(tests));
}
