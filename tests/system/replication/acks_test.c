/* Knowing that replicas have a write: WAIT, WAITAOF and the min-replicas settings. */
#include "harness/harness.h"

#include <poll.h>

#define PATIENT "--replica-ack-timeout-ms 600000"
#define UNCONFIRMED "-UNCONFIRMED The write is applied..."

/* For a tap that began at offset 0. */
static void acknowledge(struct wire *tap)
{
    wire_send(tap, resp(text("REPLCONF ACK %" PRId64, tap->taken_bytes)));
}

static void acknowledge_when_asked(struct wire *tap)
{
    WAIT_UNTIL(matches(next_command(tap), "REPLCONF GETACK *"));
    acknowledge(tap);
}

static bool has_reply(const struct connection *connection)
{
    return poll(&(struct pollfd){connection->context->fd, POLLIN}, 1, 0) > 0;
}

START_TEST(wait_counts_the_replicas_that_have_the_write)
{
    struct server *master = start_master("");
    struct server *ebb = start_replica(master, "");
    struct server *redis = start_redis_replica(master, "");
    EXPECT_TEXT(RUN(master, "SET key 1; WAIT 2 0"), "2");
    EXPECT(ebb, "GET key", "'1'");
    EXPECT(redis, "GET key", "'1'");
    server_freeze(ebb);
    EXPECT_TEXT(RUN(master, "SET key 2; WAIT 1 0"), "1");
    EXPECT(master, "WAIT 2 20", "1");
    EXPECT_TEXT(RUN(master, "MULTI; WAIT 2 0; EXEC"), "[...]");
    SEND(master, "WAIT 2 0");
    server_thaw(ebb);
    EXPECT_NEXT(master, "2");
    EXPECT(ebb, "WAIT 1 0", "-ERR WAIT cannot be used with replica instances...");
    EXPECT(master, "WAIT one 0", "-ERR value is not an integer or out of range");
    EXPECT(master, "WAIT 1 -1", "-ERR timeout is negative");
}
END_TEST

START_TEST(waiting_client_can_be_unblocked_or_leave)
{
    struct server *master = start_master("");
    struct connection *waiter = connect_to(master);
    int64_t id = ASK_INTEGER(waiter, "CLIENT ID");
    SEND(waiter, "WAIT 1 0");
    AWAIT(master, text("CLIENT UNBLOCK %" PRId64, id), "1");
    EXPECT_NEXT(waiter, "0");
    disconnect(block_in(master, "WAIT 1 0"));
    AWAIT_INFO(master, "blocked_clients", "0");
}
END_TEST

START_TEST(waitaof_counts_synced_logs)
{
    struct server *master = start_master("--appendonly yes --appendfsync no");
    struct server *logging = start_replica(master, "--appendonly yes --appendfsync always");
    start_replica(master, "");
    EXPECT_TEXT(RUN(master, "SET key 1; WAITAOF 1 1 0"), "[1, 1]");
    EXPECT(master, "WAITAOF 1 2 20", "[1, 1]");
    server_freeze(logging);
    EXPECT_TEXT(RUN(master, "SET key 2; WAITAOF 1 0 0"), "[1, 0]");
    server_thaw(logging);
    EXPECT(logging, "WAITAOF 0 0 0", "-ERR WAITAOF cannot be used with replica instances...");
    EXPECT(master, "WAITAOF 2 0 0", "-ERR value is out of range...");
    EXPECT(master, "WAITAOF 0 -1 0", "-ERR value is out of range...");

    struct connection *waiter = block_in(master, "WAITAOF 1 2 0");
    RUN(master, "CONFIG SET appendonly no");
    EXPECT_NEXT(waiter, "-ERR WAITAOF ...appendonly is disabled.");
    EXPECT(master, "WAITAOF 1 0 0", "-ERR WAITAOF ...appendonly is disabled.");
}
END_TEST

START_TEST(writes_are_refused_while_too_few_replicas_are_heard_from)
{
    struct server *master = start_master("--min-replicas-to-write 1");
    EXPECT(master, "SET key 1", "-NOREPLICAS Not enough good replicas to write.");
    EXPECT(master, "GET key", "nil");
    struct wire *tap = tap_stream(master);
    EXPECT(master, "SET key 1", "OK");
    EXPECT_INFO(master, "min_slaves_good_slaves", "1");
    RUN(master, "CONFIG SET min-replicas-max-lag 1");
    AWAIT_INFO(master, "min_slaves_good_slaves", "0");
    EXPECT(master, "DEL key", "-NOREPLICAS ...");
    acknowledge(tap);
    AWAIT(master, "DEL key", "1");
    RUN(master, "CONFIG SET min-replicas-to-write 2 min-replicas-max-lag 0; SET key 2");
}
END_TEST

START_TEST(reply_is_held_until_enough_replicas_have_the_write)
{
    struct server *master = start_master("--min-replicas-to-ack 2 " PATIENT);
    struct server *slow = start_replica(master, "");
    struct server *redis = start_redis_replica(master, "");
    struct connection *writer = connect_to(master);
    EXPECT(writer, "SET key 1", "OK");
    EXPECT(slow, "GET key", "'1'");
    EXPECT(redis, "GET key", "'1'");

    server_freeze(slow);
    SEND(writer, "SET key 2");
    AWAIT(redis, "GET key", "'2'");
    EXPECT(master, "GET key", "'2'");
    ck_assert(!has_reply(writer));
    server_thaw(slow);
    EXPECT_NEXT(writer, "OK");
}
END_TEST

START_TEST(pipeline_runs_before_any_acknowledgement_and_needs_only_one)
{
    struct server *master = start_master("--min-replicas-to-ack 1 " PATIENT);
    struct wire *tap = tap_stream(master);
    struct wire *writer = wire_connect(master->port);
    wire_send(writer, repeated("SET key value\r\n", 50));
    for (int writes = 0; writes < 50;)
        writes += matches(next_command(tap), "SET key value");
    acknowledge_when_asked(tap);
    EXPECT_RAW(writer, "", repeated("+OK\r\n", 50));
}
END_TEST

START_TEST(late_write_gets_an_error_and_its_neighbours_keep_their_replies)
{
    struct server *master = start_master("--min-replicas-to-ack 1 --replica-ack-timeout-ms 20");
    struct connection *popper = block_in(master, "BLPOP queue 0");
    const char *const exchanges[][2] = {
        {"INCR n", UNCONFIRMED}, {"GET n", "'1'"}, {"LPUSH n x", "-WRONGTYPE ..."},
        {"SETNX n 5", "0"},      {"MULTI", "OK"},  {"INCR n", "QUEUED"},
        {"EXEC", UNCONFIRMED},   {"GET n", "'2'"}, {"LPUSH queue job", UNCONFIRMED},
    };
    for (size_t i = 0; i < COUNT_OF(exchanges); i++)
        SEND(master, exchanges[i][0]);
    for (size_t i = 0; i < COUNT_OF(exchanges); i++)
        EXPECT_NEXT(master, exchanges[i][1]);
    EXPECT_NEXT(popper, UNCONFIRMED);
    EXPECT_INFO(master, "errorstat_UNCONFIRMED", "count=4");
}
END_TEST

START_TEST(script_is_held_only_if_it_writes)
{
    struct server *master = start_master("--min-replicas-to-ack 1 --replica-ack-timeout-ms 20");
    EXPECT(master, "EVAL \"return redis.call('INCR', 'n')\" 0", UNCONFIRMED);
    EXPECT(master, "EVAL \"return redis.call('GET', 'n')\" 0", "'1'");
    RUN(master, "CONFIG SET min-replicas-to-write 1");
    EXPECT(master, "EVAL \"return redis.call('INCR', 'n')\" 0", "-NOREPLICAS ...");
}
END_TEST

START_TEST(replica_that_connects_after_the_write_is_asked_for_it)
{
    struct server *master = start_master("--min-replicas-to-ack 1 " PATIENT);
    struct connection *writer = connect_to(master);
    SEND(writer, "SET key 1");
    AWAIT(master, "GET key", "'1'");
    struct wire *tap = wire_connect(master->port);
    EXPECT_RAW(tap, text("PSYNC %s 1\r\n", info_text(master, "master_replid")), "+CONTINUE\r\n");
    tap->taken_bytes = 0;
    acknowledge_when_asked(tap);
    EXPECT_NEXT(writer, "OK");
}
END_TEST

START_TEST(replica_with_two_connections_counts_once)
{
    struct server *master = start_master("");
    for (int i = 0; i < 2; i++) {
        struct wire *link = wire_connect(master->port);
        EXPECT_RAW(link, "REPLCONF listening-port 7\r\n", "+OK\r\n");
        EXPECT_RAW(link, text("PSYNC %s 1\r\n", info_text(master, "master_replid")),
                   "+CONTINUE\r\n");
    }
    EXPECT_INFO(master, "connected_slaves", "2");
    EXPECT(master, "WAIT 2 1", "1");
}
END_TEST

START_TEST(demoted_master_releases_every_waiting_client)
{
    struct server *master = start_master("--min-replicas-to-ack 1 " PATIENT);
    struct connection *writer = connect_to(master);
    SEND(writer, "SET key 1");
    AWAIT(master, "GET key", "'1'");
    struct connection *popper = block_in(master, "BLPOP queue 0");
    struct connection *waiter = block_in(master, "WAIT 1 0");
    RUN(master, text("REPLICAOF 127.0.0.1 %d", fake_master_create()->port));
    EXPECT_NEXT(writer, UNCONFIRMED);
    EXPECT_NEXT(popper, "-UNBLOCKED ...");
    EXPECT_NEXT(waiter, "-UNBLOCKED ...");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {wait_counts_the_replicas_that_have_the_write},
        {waiting_client_can_be_unblocked_or_leave},
        {waitaof_counts_synced_logs},
        {writes_are_refused_while_too_few_replicas_are_heard_from},
        {reply_is_held_until_enough_replicas_have_the_write},
        {pipeline_runs_before_any_acknowledgement_and_needs_only_one},
        {late_write_gets_an_error_and_its_neighbours_keep_their_replies},
        {script_is_held_only_if_it_writes},
        {replica_that_connects_after_the_write_is_asked_for_it},
        {replica_with_two_connections_counts_once},
        {demoted_master_releases_every_waiting_client},
    };
    return run_system_tests("acks", tests, COUNT_OF(tests));
}
