/* CLIENT: looking at connections, ending them, pausing them and silencing them. */
#include "harness/harness.h"

START_TEST(list_and_info_describe_each_connection)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    struct connection *worker = connect_to(master);
    int64_t id = ASK_INTEGER(worker, "CLIENT ID");
    ck_assert_int_gt(id, ASK_INTEGER(master, "CLIENT ID"));
    EXPECT(worker, "CLIENT GETNAME", "nil");
    EXPECT(worker, "CLIENT SETNAME 'two words'", "-ERR Client names cannot contain spaces...");
    RUN(worker,
        "CLIENT SETNAME worker; CLIENT SETINFO LIB-NAME lib; CLIENT SETINFO LIB-VER 1.2; SELECT 3");
    EXPECT(worker, "CLIENT GETNAME", "'worker'");
    EXPECT(worker, "CLIENT INFO",
           text("'id=%" PRId64 " addr=127.0.0.1:... laddr=127.0.0.1:%d ... name=worker ... db=3 "
                "... lib-name=lib lib-ver=1.2\n'",
                id, master->port));
    RUN(worker, "MULTI; PING");
    EXPECT(master, text("CLIENT LIST ID %" PRId64, id), "... flags=x ... multi=1 ...");
    EXPECT(master, "CLIENT LIST TYPE replica", "... flags=S ...");
    EXPECT(master, "CLIENT LIST TYPE pubsub", "''");
    EXPECT(replica, "CLIENT LIST TYPE master", "... flags=M ...");
}
END_TEST

static const char *address_of(struct connection *connection)
{
    const char *address = strstr(ASK(connection, "CLIENT INFO"), "addr=") + strlen("addr=");
    return text("%.*s", (int)strcspn(address, " "), address);
}

START_TEST(kill_closes_the_connections_that_match)
{
    struct server *master = start_master("");
    struct connection *others[4];
    for (size_t i = 0; i < COUNT_OF(others); i++)
        others[i] = connect_to(master);
    RUN(others[2], "SUBSCRIBE news");
    EXPECT(master, text("CLIENT KILL ID %s", ASK(others[0], "CLIENT ID")), "1");
    EXPECT(master, text("CLIENT KILL %s", address_of(others[1])), "OK");
    EXPECT(master, "CLIENT KILL 127.0.0.1:1", "-ERR No such client");
    EXPECT(master, "CLIENT KILL TYPE pubsub", "1");
    EXPECT(master, text("CLIENT KILL LADDR 127.0.0.1:%d", master->port), "1");
    for (size_t i = 0; i < COUNT_OF(others); i++)
        EXPECT_CLOSED(others[i]);
    EXPECT(master, "CLIENT KILL TYPE normal SKIPME no", "1");
    EXPECT_CLOSED(master);
}
END_TEST

START_TEST(timeout_closes_idle_clients_but_not_waiting_ones)
{
    struct server *master = start_master("--hz 100");
    struct connection *popper = block_in(master, "BLPOP jobs 0");
    struct wire *subscriber = wire_connect(master->port);
    wire_send(subscriber, "HELLO 3\r\nSUBSCRIBE news\r\n");
    wire_take_until(subscriber, "news\r\n:1\r\n");
    RUN(master, "CONFIG SET timeout 1");
    EXPECT_CLOSED(master);
    EXPECT_RAW(subscriber, "RPUSH jobs late\r\n", ":1\r\n");
    EXPECT_NEXT(popper, "['jobs', 'late']");
}
END_TEST

START_TEST(write_pause_holds_writes_and_serves_reads)
{
    struct server *master = start_master("");
    RUN(master, "SET n 1; CLIENT PAUSE 600000 WRITE");
    struct connection *writer = block_in(master, "INCR n");
    SEND(writer, "GET n");
    struct connection *publisher = block_in(master, "PUBLISH news x");
    EXPECT(master, "GET n", "'1'");
    EXPECT(master, "MULTI", "OK");
    EXPECT(master, "GET n", "QUEUED");
    EXPECT(master, "EXEC", "['1']");
    EXPECT(master, "CLIENT UNPAUSE", "OK");
    EXPECT_NEXT(writer, "2");
    EXPECT_NEXT(writer, "'2'");
    EXPECT_NEXT(publisher, "0");
}
END_TEST

START_TEST(write_pause_holds_a_transaction_that_was_queued_before_it)
{
    struct server *master = start_master("");
    struct connection *writer = connect_to(master);
    RUN(writer, "MULTI; INCR n");
    RUN(master, "CLIENT PAUSE 600000 WRITE");
    SEND(writer, "EXEC");
    AWAIT_INFO(master, "blocked_clients", "1");
    EXPECT(master, "EXISTS n", "0");
    RUN(master, "CLIENT UNPAUSE");
    EXPECT_NEXT(writer, "[1]");
}
END_TEST

START_TEST(full_pause_holds_reads_until_its_time_is_over)
{
    struct server *master = start_master("");
    int64_t started_at_ms = monotonic_ms();
    EXPECT(master, "CLIENT PAUSE 100 ALL", "OK");
    EXPECT(master, "GET key", "nil");
    ck_assert_int_ge(monotonic_ms() - started_at_ms, 99);
}
END_TEST

START_TEST(paused_master_hides_lapsed_keys_and_deletes_them_afterwards)
{
    struct server *master = start_master("");
    RUN(master, "MULTI; SET code 1234 PX 1; CLIENT PAUSE 600000 WRITE; EXEC");
    int64_t offset = info_integer(master, "master_repl_offset");
    outlive(1);
    EXPECT(master, "RANDOMKEY", "nil");
    EXPECT(master, "GET code", "nil");
    EXPECT(master, "DBSIZE", "0");
    ck_assert_int_eq(keys_held(master, 0), 1);
    ck_assert_int_eq(info_integer(master, "master_repl_offset"), offset);
    RUN(master, "CLIENT UNPAUSE");
    AWAIT_INFO(master, "expired_keys", "1");
}
END_TEST

START_TEST(paused_replica_applies_the_stream_afterwards)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    RUN(replica, "CLIENT PAUSE 600000 WRITE");
    RUN(master, "SET key value");
    WAIT_UNTIL(info_integer(replica, "slave_read_repl_offset") >
               info_integer(replica, "slave_repl_offset"));
    EXPECT(replica, "GET key", "nil");
    RUN(replica, "CLIENT UNPAUSE");
    AWAIT(replica, "GET key", "'value'");
}
END_TEST

START_TEST(unblock_ends_a_wait_as_a_timeout_or_an_error)
{
    struct server *master = start_master("");
    struct connection *waiter = connect_to(master);
    const char *unblock = text("CLIENT UNBLOCK %s", ASK(waiter, "CLIENT ID"));
    EXPECT(master, unblock, "0");
    SEND(waiter, "BLPOP jobs 0");
    AWAIT(master, unblock, "1");
    EXPECT_NEXT(waiter, "nil");
    SEND(waiter, "BZPOPMIN scores 0");
    AWAIT(master, text("%s ERROR", unblock), "1");
    EXPECT_NEXT(waiter, "-UNBLOCKED client unblocked via CLIENT UNBLOCK");
    RUN(master, "CLIENT PAUSE 600000 WRITE");
    SEND(waiter, "INCR n");
    AWAIT_INFO(master, "blocked_clients", "1");
    EXPECT(master, unblock, "0");
}
END_TEST

START_TEST(reply_off_and_skip_drop_replies_but_run_the_commands)
{
    struct server *master = start_master("");
    struct wire *wire = wire_connect(master->port);
    EXPECT_RAW(wire, "CLIENT REPLY OFF\r\nINCR n\r\nFROB\r\nCLIENT REPLY ON\r\nINCR n\r\n",
               "+OK\r\n:2\r\n");
    EXPECT_RAW(wire, "CLIENT REPLY SKIP\r\nINCR n\r\nINCR n\r\n", ":4\r\n");
    wire_send(wire, "CLIENT REPLY OFF\r\nBLPOP jobs 0\r\nCLIENT REPLY ON\r\n");
    AWAIT_INFO(master, "blocked_clients", "1");
    RUN(master, "RPUSH jobs a");
    EXPECT_RAW(wire, "LLEN jobs\r\n", "+OK\r\n:0\r\n");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {list_and_info_describe_each_connection},
        {kill_closes_the_connections_that_match},
        {timeout_closes_idle_clients_but_not_waiting_ones},
        {write_pause_holds_writes_and_serves_reads},
        {write_pause_holds_a_transaction_that_was_queued_before_it},
        {full_pause_holds_reads_until_its_time_is_over},
        {paused_master_hides_lapsed_keys_and_deletes_them_afterwards},
        {paused_replica_applies_the_stream_afterwards},
        {unblock_ends_a_wait_as_a_timeout_or_an_error},
        {reply_off_and_skip_drop_replies_but_run_the_commands},
    };
    return run_system_tests("client", tests, COUNT_OF(tests));
}
