/* The master's end of a replication link, with the test as the replica. */
#include "harness/harness.h"

static struct wire *introduce(struct server *master, const char *capabilities)
{
    struct wire *link = wire_connect(master->port);
    EXPECT_RAW(link, resp("PING"), "+PONG\r\n");
    EXPECT_RAW(link, resp("REPLCONF listening-port 7777"), "+OK\r\n");
    EXPECT_RAW(link, resp(text("REPLCONF %s", capabilities)), "+OK\r\n");
    return link;
}

static struct wire *ask_from(struct server *master, const char *id, int64_t offset)
{
    struct wire *link = introduce(master, "capa eof capa psync2");
    wire_send(link, resp(text("PSYNC %s %" PRId64, id, offset)));
    return link;
}

static void expect_snapshot(struct bytes snapshot, int key_count)
{
    write_file("received.rdb", snapshot);
    EXPECT_TEXT(run_program(REDIS_CHECK_RDB, "received.rdb", 0),
                text("...Checksum OK...] %d keys read...", key_count));
}

static struct bytes take_sized_snapshot(struct wire *link)
{
    const char *header = wire_line(link);
    ck_assert_msg(header[0] == '$' && header[1] != 'E', "%s", header);
    return wire_take(link, strtoul(header + 1, NULL, 10));
}

static const char *full_resync_line(struct server *master)
{
    return text("+FULLRESYNC %s %s", info_text(master, "master_replid"),
                info_text(master, "master_repl_offset"));
}

START_TEST(full_sync_ends_with_a_mark_and_the_stream_follows_the_ack)
{
    struct server *master = start_master("--repl-ping-replica-period 600");
    RUN(master, "DEBUG POPULATE 100");
    struct wire *link = ask_from(master, "?", -1);
    EXPECT_TEXT(wire_line(link), full_resync_line(master));
    const char *offset = info_text(master, "master_repl_offset");
    RUN(master, "SET during sync");
    const char *header = wire_line(link);
    EXPECT_TEXT(header, "$EOF:...");
    ck_assert_uint_eq(strlen(header), strlen("$EOF:") + 40);
    expect_snapshot(wire_take_until(link, header + strlen("$EOF:")), 100);
    wire_send(link, resp(text("REPLCONF ACK %s", offset)));
    WAIT_UNTIL(matches(next_command(link), "SET during sync"));
    EXPECT_INFO(master, "slave0",
                text("ip=127.0.0.1,port=7777,state=online,offset=%s,lag=...", offset));
    EXPECT(master, "ROLE", text("['master', ..., [['127.0.0.1', '7777', '%s']]]", offset));
    EXPECT_INFO(master, "sync_full", "1");
    EXPECT_INFO(master, "total_forks", "0");
}
END_TEST

static const char *const sized_framings[][2] = {
    {"--repl-diskless-sync no", "capa eof capa psync2"},
    {"--repl-diskless-sync yes", "capa psync2"},
};

START_TEST(full_sync_announces_its_size_when_either_side_wants_that)
{
    struct server *master =
        start_master(text("--repl-ping-replica-period 600 %s", sized_framings[_i][0]));
    RUN(master, "DEBUG POPULATE 100");
    struct wire *link = introduce(master, sized_framings[_i][1]);
    wire_send(link, resp("PSYNC ? -1"));
    EXPECT_TEXT(wire_line(link), full_resync_line(master));
    expect_snapshot(take_sized_snapshot(link), 100);
    RUN(master, "SELECT 2; SET after sync");
    EXPECT_STREAM(link, "SELECT 2; SET after sync");
}
END_TEST

START_TEST(sync_sends_a_snapshot_and_the_stream)
{
    struct server *master = start_master("");
    RUN(master, "SELECT 2; SET before sync");
    struct wire *link = wire_connect(master->port);
    wire_send(link, "SYNC\r\n");
    expect_snapshot(take_sized_snapshot(link), 1);
    RUN(master, "SELECT 3; SET after sync");
    EXPECT_STREAM(link, "SELECT 3; SET after sync");
}
END_TEST

static const char *const keyless_requests[] = {"SYNC", "PSYNC ? -1"};

START_TEST(filter_gives_the_stream_without_a_walk)
{
    struct server *master = start_master("--repl-ping-replica-period 600");
    RUN(master, "SELECT 2; SET before sync");
    EXPECT(master, "REPLCONF rdb-filter-only keys",
           "-ERR Unsupported rdb-filter-only option: keys");
    struct wire *link = wire_connect(master->port);
    EXPECT_RAW(link, "REPLCONF capa eof rdb-filter-only \"\"\r\n", "+OK\r\n");
    wire_send(link, resp(keyless_requests[_i]));
    if (_i == 1)
        EXPECT_TEXT(wire_line(link), full_resync_line(master));
    expect_snapshot(take_sized_snapshot(link), 0);
    RUN(master, "SET after sync");
    EXPECT_STREAM(link, "SELECT 2; SET after sync");
    EXPECT_INFO(master, "rdb_saves", "0");
}
END_TEST

START_TEST(filter_for_functions_alone_gives_an_empty_file)
{
    struct server *master = start_master("");
    RUN(master, "SET key value");
    struct wire *link = introduce(master, "rdb-only 1 rdb-filter-only functions");
    wire_send(link, "SYNC\r\n");
    expect_snapshot(take_sized_snapshot(link), 0);
    AWAIT_INFO(master, "connected_slaves", "0");
}
END_TEST

START_TEST(psync_resends_exactly_what_was_missed)
{
    struct server *master = start_master("--repl-ping-replica-period 600");
    RUN(master, "SET seen 1");
    const char *id = info_text(master, "master_replid");
    int64_t offset = info_integer(master, "master_repl_offset");
    RUN(master, "SET missed 2; DEL seen; DEL absent; GET missed");
    struct wire *link = ask_from(master, id, offset + 1);
    EXPECT_TEXT(wire_line(link), text("+CONTINUE %s", id));
    link->taken_bytes = 0;
    EXPECT_STREAM(link, "SET missed 2; DEL seen");
    ck_assert_int_eq(info_integer(master, "master_repl_offset"), offset + link->taken_bytes);
    EXPECT_INFO(master, "sync_partial_ok", "1");
    EXPECT_INFO(master, "sync_full", "0");
}
END_TEST

START_TEST(psync_that_cannot_be_served_becomes_a_full_sync)
{
    struct server *master = start_master("--repl-backlog-size 16kb");
    RUN(master, "DEBUG POPULATE 300 key 1000");
    const char *id = info_text(master, "master_replid");
    int64_t offset = info_integer(master, "master_repl_offset");
    EXPECT_TEXT(wire_line(ask_from(master, FAKE_ID, offset + 1)), "+FULLRESYNC ...");
    EXPECT_INFO(master, "last_full_sync_reason", "...another history");
    EXPECT_TEXT(wire_line(ask_from(master, id, offset + 1000)), "+FULLRESYNC ...");
    EXPECT_INFO(master, "last_full_sync_reason", "it has writes that...");
    EXPECT_TEXT(wire_line(ask_from(master, id, 1)), "+FULLRESYNC ...");
    EXPECT_INFO(master, "last_full_sync_reason", "...no longer in the backlog");
    EXPECT_INFO(master, "sync_partial_err", "3");
}
END_TEST

START_TEST(sync_delay_lets_replicas_share_one_snapshot)
{
    struct server *master = start_master("--repl-diskless-sync-delay 600");
    RUN(master, "CONFIG SET repl-diskless-sync-max-replicas 3");
    struct wire *first = ask_from(master, "?", -1);
    struct wire *second = ask_from(master, "?", -1);
    AWAIT_INFO(master, "slave1", "...state=wait_bgsave...");
    EXPECT_RAW(first, "", "\n");
    RUN(master, _i ? "CONFIG SET repl-diskless-sync-max-replicas 2"
                   : "CONFIG SET repl-diskless-sync-delay 0");
    EXPECT_TEXT(wire_line(first), "+FULLRESYNC ...");
    EXPECT_TEXT(wire_line(second), "+FULLRESYNC ...");
    ck_assert(!matches(server_log(master), "...from memory...from memory..."));
}
END_TEST

START_TEST(master_pings_and_drops_a_silent_replica)
{
    struct server *master = start_master("--repl-ping-replica-period 1");
    struct wire *tap = tap_stream(master);
    EXPECT_TEXT(next_command(tap), "PING");
    RUN(master, "CONFIG SET repl-timeout 1");
    wire_rest(tap);
    EXPECT_INFO(master, "connected_slaves", "0");
    EXPECT_TEXT(server_log(master), "...Lost replica ...repl-timeout...");
}
END_TEST

START_TEST(stream_carries_effects_and_whole_transactions)
{
    struct server *master = start_master("");
    RUN(master, "SADD set only");
    struct wire *tap = tap_stream(master);
    RUN(master, "INCRBYFLOAT real 1.5; SPOP set; SETNX real no; MULTI; GET real; EXEC");
    EXPECT_STREAM(tap, "SET real 1.5 KEEPTTL; SREM set only");
    RUN(master, "MULTI; INCR a; GET a; SELECT 1; INCR b; EXEC");
    EXPECT_STREAM(tap, "MULTI; INCR a; SELECT 1; INCR b; EXEC");
}
END_TEST

START_TEST(replica_that_does_not_read_is_dropped_at_its_limit)
{
    struct server *master = start_master("--repl-backlog-size 16kb --repl-backlog-disk-size 0 "
                                         "--client-output-buffer-limit replica 1mb 0 0");
    tap_stream(master);
    WAIT_UNTIL(RUN(master, "FLUSHALL; DEBUG POPULATE 8 key 100000") &&
               info_integer(master, "connected_slaves") == 0);
    EXPECT_INFO(master, "client_output_buffer_limit_disconnections", "1");
    WAIT_UNTIL(info_integer(master, "mem_total_replication_buffers") < (int64_t)MIB);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {full_sync_ends_with_a_mark_and_the_stream_follows_the_ack},
        {full_sync_announces_its_size_when_either_side_wants_that, COUNT_OF(sized_framings)},
        {sync_sends_a_snapshot_and_the_stream},
        {filter_gives_the_stream_without_a_walk, COUNT_OF(keyless_requests)},
        {filter_for_functions_alone_gives_an_empty_file},
        {psync_resends_exactly_what_was_missed},
        {psync_that_cannot_be_served_becomes_a_full_sync},
        {sync_delay_lets_replicas_share_one_snapshot, 2},
        {master_pings_and_drops_a_silent_replica},
        {stream_carries_effects_and_whole_transactions},
        {replica_that_does_not_read_is_dropped_at_its_limit},
    };
    return run_system_tests("feed", tests, COUNT_OF(tests));
}
