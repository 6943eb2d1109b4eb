/* The replica's end of a replication link, with the test as the master. */
#include "harness/harness.h"

enum { OFFSET = 1000 };

static struct fake_master *master;
static struct server *replica;

static void start_synced(const char *flags)
{
    master = fake_master_create();
    replica = start_replica_of_port(master->port, flags);
    fake_master_accept(master);
    fake_master_full_sync(master, OFFSET, rdb_with_key("old", "data"));
}

static const char *psync_after(size_t applied_bytes)
{
    return text("PSYNC " FAKE_ID " %zu", OFFSET + applied_bytes + 1);
}

static void await_ack(size_t applied_bytes)
{
    WAIT_UNTIL(
        matches(next_command(master->link), text("REPLCONF ACK %zu", OFFSET + applied_bytes)));
}

static void reconnect(const char *psync)
{
    wire_close(master->link);
    EXPECT_TEXT(fake_master_accept(master), psync);
}

START_TEST(handshake_works_with_a_master_that_knows_only_redis)
{
    master = fake_master_create();
    replica = start_replica_of_port(master->port, "");
    struct wire *link = wire_accept(master->listener);
    EXPECT_TEXT(next_command(link), "PING");
    wire_send(link, "+PONG\r\n");
    EXPECT_TEXT(next_command(link), text("REPLCONF listening-port %d", replica->port));
    wire_send(link, "+OK\r\n");
    EXPECT_TEXT(next_command(link), "REPLCONF capa eof capa psync2...");
    wire_send(link, "+OK\r\n");
    EXPECT_TEXT(next_command(link), "REPLCONF ebb-history *");
    wire_send(link, "-ERR Unrecognized REPLCONF option\r\n");
    EXPECT_TEXT(next_command(link), "PSYNC ? -1");
    EXPECT(replica, "ROLE", text("['slave', '127.0.0.1', %d, 'handshake', -1]", master->port));
    EXPECT(replica, "GET key", "-MASTERDOWN ...");
    wire_send(link, "-LOADING not yet\r\n");
    EXPECT_TEXT(fake_master_accept(master), "PSYNC ? -1");
    EXPECT_INFO(replica, "master_link_error", "...LOADING not yet...");
}
END_TEST

START_TEST(snapshot_with_a_mark_may_come_in_any_pieces)
{
    start_synced("");
    reconnect(psync_after(0));
    const char *mark = repeated("m", 40);
    struct buffer transfer = {0};
    buffer_printf(&transfer, "\n\n+FULLRESYNC " FAKE_ID " 5000\r\n\n$EOF:%s\r\n", mark);
    buffer_append(&transfer, rdb_with_key("new", "data"));
    buffer_append(&transfer, bytes_from(mark));
    for (struct bytes left = keep(&transfer); left.size > 0; left = bytes_skip(left, 1)) {
        EXPECT(replica, "KEYS *", "['old']");
        wire_send_bytes(master->link, bytes_prefix(left, 1));
    }
    EXPECT_STREAM(master->link, "REPLCONF ACK 5000");
    EXPECT(replica, "KEYS *", "['new']");
}
END_TEST

START_TEST(info_says_loading_just_while_reads_get_that_error)
{
    master = fake_master_create();
    replica = start_replica_of_port(master->port, "");
    fake_master_accept(master);
    EXPECT_INFO(replica, "loading", "0");
    struct bytes snapshot = rdb_with_key("key", "data");
    const char *header = text("+FULLRESYNC " FAKE_ID " %d\r\n$%zu\r\n", OFFSET, snapshot.size);
    wire_send(master->link, header);
    AWAIT(replica, "GET key", "-LOADING ...");
    EXPECT_INFO(replica, "loading", "1");
    wire_send_bytes(master->link, snapshot);
    AWAIT_INFO(replica, "loading", "0");
    EXPECT(replica, "GET key", "'data'");

    reconnect(psync_after(0));
    wire_send(master->link, header);
    AWAIT_INFO(replica, "master_sync_in_progress", "1");
    EXPECT_INFO(replica, "loading", "0");
}
END_TEST

START_TEST(replica_acknowledges_on_getack_and_every_second)
{
    start_synced("");
    const char *round = text("%s%s%s", resp("INCR n"), resp("PING"), resp("REPLCONF GETACK *"));
    int64_t started_at_ms = monotonic_ms();
    size_t count = 0;
    /* Until there were more acknowledgements than the clock alone would have brought. */
    while ((int64_t)count < (monotonic_ms() - started_at_ms) / MS_PER_S + 3) {
        wire_send(master->link, text("\n%s", round));
        await_ack(++count * strlen(round));
    }
    EXPECT(replica, "GET n", text("'%zu'", count));
    EXPECT_STREAM(master->link, text("REPLCONF ACK %zu", OFFSET + count * strlen(round)));
}
END_TEST

START_TEST(replica_leaves_a_silent_master_and_resumes)
{
    start_synced("");
    RUN(replica, "CONFIG SET repl-timeout 1");
    wire_rest(master->link);
    RUN(replica, "CONFIG SET repl-timeout 60");
    EXPECT_INFO(replica, "master_link_status", "down");
    EXPECT_TEXT(server_log(replica), "...is down: ...repl-timeout...");
    EXPECT(replica, "GET old", "'data'");
    RUN(replica, "CONFIG SET replica-serve-stale-data no");
    EXPECT(replica, "GET old", "-MASTERDOWN ...");
    EXPECT_TEXT(fake_master_accept(master), psync_after(0));
    wire_send(master->link, "+CONTINUE\r\n");
    AWAIT(replica, "GET old", "'data'");
}
END_TEST

START_TEST(transaction_that_is_cut_off_is_not_applied_in_part)
{
    start_synced("");
    const char *whole = resp("INCR n");
    const char *half = text("%s%s", resp("MULTI"), resp("INCR n"));
    wire_send(master->link, text("%s%s*1\r\n$4\r\nEX", whole, half));
    AWAIT(replica, "GET n", "'1'");
    reconnect(psync_after(strlen(whole)));
    EXPECT(replica, "GET n", "'1'");
    wire_send(master->link, text("+CONTINUE\r\n%s%s", half, resp("EXEC")));
    AWAIT(replica, "GET n", "'2'");
}
END_TEST

START_TEST(stream_sees_a_key_that_clients_do_not)
{
    start_synced("");
    wire_send(master->link, resp("SET n 41 PXAT 1000"));
    AWAIT_INFO(replica, "db0", "keys=2,expires=1,...");
    EXPECT(replica, "GET n", "nil");
    wire_send(master->link,
              text("%s%s%s", resp("INCR n"), resp("PEXPIREAT n 2000"), resp("PERSIST n")));
    AWAIT(replica, "GET n", "'42'");
}
END_TEST

START_TEST(broken_transfer_leaves_the_old_data_whole_and_served)
{
    start_synced("--save 3600 1");
    reconnect(psync_after(0));
    struct bytes snapshot = rdb_with_key("new", "data");
    wire_send(master->link, text("+FULLRESYNC %s 7\r\n$%zu\r\n", repeated("f", 40), snapshot.size));
    wire_send_bytes(master->link, bytes_prefix(snapshot, snapshot.size - 9));
    AWAIT_INFO(replica, "master_sync_left_bytes", "9");
    EXPECT_INFO(replica, "master_sync_in_progress", "1");
    EXPECT(replica, "KEYS *", "['old']");
    reconnect(psync_after(0));
    EXPECT(replica, "KEYS *", "['old']");
    WAIT_UNTIL(!file_exists(server_file(replica, "dump.rdb.incoming")));
    server_kill(replica);
    server_start(replica);
    EXPECT(replica, "KEYS *", "['old']");
}
END_TEST

static const struct {
    const char *snapshot;
    const char *reason;
} bad_snapshots[] = {
    {"REDIS0099\xff", "version 99"},
    {"REDIS0010\xff"
     "checksum",
     "checksum"},
    {"REDIS0010\x13\x06"
     "events and more",
     "\"events\" is a stream"},
    {"REDIS0010\xfe\x20\xff"
     "checksum",
     "database 32"},
    {"REDIS0010\xfe\x01", "cut short"},
};

START_TEST(refused_snapshot_leaves_the_old_data_and_says_why)
{
    start_synced("");
    reconnect(psync_after(0));
    const char *snapshot = bad_snapshots[_i].snapshot;
    wire_send(master->link,
              text("+FULLRESYNC " FAKE_ID " 7\r\n$%zu\r\n%s", strlen(snapshot), snapshot));
    wire_rest(master->link);
    EXPECT_INFO(replica, "master_link_error", text("...refused...%s...", bad_snapshots[_i].reason));
    EXPECT(replica, "GET old", "'data'");
    ck_assert_int_eq(info_integer(replica, "slave_repl_offset"), OFFSET);
}
END_TEST

static const struct {
    const char *commands[4];
    const char *named;
} inapplicable[] = {
    {{"XADD events 1-1 f v"}, "XADD"},
    {{"INCR old"}, "INCR...not an integer"},
    {{"SET lonely"}, "SET...wrong number"},
    {{"SELECT 99"}, "SELECT"},
    {{"SHUTDOWN"}, "SHUTDOWN"},
    {{"MULTI", "INCR n", "PFADD visitors a", "EXEC"}, "PFADD"},
};

START_TEST(command_that_cannot_be_applied_stops_replication_before_it)
{
    start_synced("");
    const char *stream = resp("INCR n");
    size_t applied_bytes = strlen(stream);
    for (size_t i = 0; i < COUNT_OF(inapplicable[_i].commands) && inapplicable[_i].commands[i]; i++)
        stream = text("%s%s", stream, resp(inapplicable[_i].commands[i]));
    wire_send(master->link, text("%s%s", stream, resp("INCR n")));
    AWAIT_INFO(replica, "replication_stopped", "1");
    EXPECT_INFO(replica, "master_link_status", "down");
    EXPECT_INFO(replica, "master_link_error", text("...%s...", inapplicable[_i].named));
    EXPECT_TEXT(server_log(replica),
                text("...REPLICATION STOPPED...%s...", inapplicable[_i].named));
    ck_assert_int_eq(info_integer(replica, "slave_repl_offset"), OFFSET + applied_bytes);
    EXPECT(replica, "GET n", "'1'");
}
END_TEST

START_TEST(transaction_that_fails_halfway_is_not_served)
{
    start_synced("");
    wire_send(master->link, text("%s%s%s%s", resp("MULTI"), resp("SET half done"), resp("INCR old"),
                                 resp("EXEC")));
    AWAIT_INFO(replica, "replication_stopped", "1");
    EXPECT(replica, "GET half", "-MASTERDOWN ...");
    RUN(replica, text("REPLICAOF NO ONE; REPLICAOF 127.0.0.1 %d", master->port));
    ck_assert_ptr_null(strstr(fake_master_accept(master), FAKE_ID));
    fake_master_full_sync(master, OFFSET, rdb_with_key("new", "data"));
    EXPECT(replica, "KEYS *", "['new']");
}
END_TEST

START_TEST(replica_backs_off_after_a_refused_snapshot)
{
    start_synced("");
    reconnect(psync_after(0));
    int64_t refused_after_ms = monotonic_ms();
    wire_send(master->link, "+FULLRESYNC " FAKE_ID " 7\r\n$9\r\nREDIS0099");
    EXPECT_TEXT(fake_master_accept(master), psync_after(0));
    ck_assert_int_ge(monotonic_ms() - refused_after_ms, MS_PER_S);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {handshake_works_with_a_master_that_knows_only_redis},
        {snapshot_with_a_mark_may_come_in_any_pieces},
        {info_says_loading_just_while_reads_get_that_error},
        {replica_acknowledges_on_getack_and_every_second},
        {replica_leaves_a_silent_master_and_resumes},
        {transaction_that_is_cut_off_is_not_applied_in_part},
        {stream_sees_a_key_that_clients_do_not},
        {broken_transfer_leaves_the_old_data_whole_and_served},
        {refused_snapshot_leaves_the_old_data_and_says_why, COUNT_OF(bad_snapshots)},
        {command_that_cannot_be_applied_stops_replication_before_it, COUNT_OF(inapplicable)},
        {transaction_that_fails_halfway_is_not_served},
        {replica_backs_off_after_a_refused_snapshot},
    };
    return run_system_tests("follow", tests, COUNT_OF(tests));
}
