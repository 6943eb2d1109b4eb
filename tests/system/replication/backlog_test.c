/* The backlog on disk, and replicas that are far behind. */
#include "harness/durability.h"

/* An output limit that each of these tests would pass, were the stream kept in memory. */
#define TIGHT_LIMIT "--client-output-buffer-limit replica 1mb 0 0 --repl-backlog-disk-size 32mb "

/* Returns a replica that has stopped, and can resume from its snapshot. */
static struct server *absent_replica(struct server *master)
{
    struct server *replica = start_replica(master, "--save 3600 1");
    server_stop(replica);
    AWAIT_INFO(master, "connected_slaves", "0");
    return replica;
}

static void expect_full_sync_for_the_backlog(struct server *replica, struct server *master)
{
    server_start(replica);
    EXPECT_SAME_DATA(replica, master);
    EXPECT_INFO(master, "last_full_sync_reason", "what it missed is no longer in the backlog");
    EXPECT_TEXT(server_log(master), "...full sync: what it missed is no longer in the backlog...");
    EXPECT_INFO(replica, "last_full_sync_reason", "it cannot resume from this node's offset");
    ck_assert_ptr_null(strstr(server_log(replica), "discarded-"));
}

START_TEST(long_outage_is_bridged_from_disk_with_bounded_memory)
{
    struct server *master = start_master("");
    struct server *replica = absent_replica(master);
    /* No write waits for the disk, so the test does. */
    write_megabytes(master, 40);
    WAIT_UNTIL(info_integer(master, "repl_backlog_disk_bytes") > (int64_t)(36 * MIB));
    write_megabytes(master, 40);
    ck_assert_int_lt(info_integer(master, "used_memory_peak"), 64 * MIB);
    WAIT_UNTIL(info_integer(master, "used_memory") < (int64_t)(16 * MIB));
    server_start(replica);
    EXPECT_SAME_DATA(replica, master);
    EXPECT_INFO(master, "sync_full", "1");
    AWAIT_INFO(master, "repl_backlog_disk_bytes", "0");
}
END_TEST

static const char *const small_disks[] = {"--repl-backlog-disk-size 2mb",
                                          "--repl-backlog-disk-size 0"};

START_TEST(backlog_ends_at_its_size_on_disk)
{
    struct server *master = start_master(small_disks[_i]);
    struct server *replica = absent_replica(master);
    write_megabytes(master, 6);
    AWAIT_INFO(master, "repl_backlog_absent_replicas", "0");
    AWAIT_INFO(master, "repl_backlog_disk_bytes", "0");
    expect_full_sync_for_the_backlog(replica, master);
}
END_TEST

START_TEST(absent_replica_is_awaited_for_repl_backlog_ttl)
{
    struct server *master = start_master("--repl-backlog-disk-size 8mb");
    struct server *replica = absent_replica(master);
    write_megabytes(master, 5);
    WAIT_UNTIL(info_integer(master, "repl_backlog_disk_bytes") > 0);
    RUN(master, "CONFIG SET repl-backlog-ttl 1");
    AWAIT_INFO(master, "repl_backlog_disk_bytes", "0");
    EXPECT_TEXT(server_log(master), "...away for longer than repl-backlog-ttl...");
    expect_full_sync_for_the_backlog(replica, master);
}
END_TEST

START_TEST(disk_that_cannot_take_the_backlog_stops_no_write)
{
    struct server *master = start_master("--repl-backlog-disk-size 8mb");
    struct server *replica = absent_replica(master);
    limit_file_size(master, 64 * KIB);
    write_megabytes(master, 5);
    WAIT_UNTIL(strstr(server_log(master), "Cannot keep the backlog on disk"));
    server_start(replica);
    EXPECT_SAME_DATA(replica, master);
    EXPECT_INFO(master, "sync_full", "1");
}
END_TEST

static void expect_one_sync(struct server *replica, struct server *master)
{
    EXPECT_SAME_DATA(replica, master);
    EXPECT_INFO(master, "sync_full", "1");
    EXPECT_INFO(master, "sync_partial_ok", "0");
}

START_TEST(heavy_writes_during_a_full_sync_cause_no_second_one)
{
    struct server *master = start_master(TIGHT_LIMIT "--repl-diskless-sync-delay 600");
    RUN(master, "DEBUG POPULATE 1000");
    struct server *replica = start_replica_of_port(master->port, "");
    AWAIT_INFO(master, "slave0", "...state=wait_bgsave...");
    server_freeze(replica);
    RUN(master, "CONFIG SET repl-diskless-sync-delay 0");
    AWAIT_INFO(master, "slave0", "...state=send_bulk...");
    write_megabytes(master, 16);
    WAIT_UNTIL(info_integer(master, "repl_backlog_disk_bytes") > 0);
    server_thaw(replica);
    expect_one_sync(replica, master);
    EXPECT_INFO(master, "last_full_sync_reason", "it has no earlier data");
}
END_TEST

START_TEST(slow_replica_is_fed_from_disk)
{
    struct server *master = start_master(TIGHT_LIMIT);
    struct server *replica = start_replica(master, "");
    server_freeze(replica);
    write_megabytes(master, 24);
    WAIT_UNTIL(info_integer(master, "repl_backlog_disk_bytes") > (int64_t)(20 * MIB));
    server_thaw(replica);
    write_megabytes(master, 4);
    expect_one_sync(replica, master);
}
END_TEST

START_TEST(value_beyond_every_memory_limit_goes_through_the_stream_and_the_log)
{
    struct server *master = start_master(TIGHT_LIMIT);
    struct server *replica = start_replica(master, LOG_ON);
    RUN(master, "DEBUG POPULATE 1 huge 16000000");
    expect_one_sync(replica, master);
    crash_and_restart(replica);
    EXPECT(replica, "STRLEN huge:0", "16000000");
}
END_TEST

START_TEST(replicas_that_arrive_together_share_one_snapshot)
{
    struct server *master = start_master("--repl-diskless-sync-delay 600");
    write_every_type(master);
    struct server *replicas[] = {start_replica_of_port(master->port, ""),
                                 start_replica_of_port(master->port, LOG_ON)};
    AWAIT_INFO(master, "slave1", "...state=wait_bgsave...");
    RUN(master, "CONFIG SET repl-diskless-sync-delay 0");
    for (size_t i = 0; i < COUNT_OF(replicas); i++)
        EXPECT_SAME_DATA(replicas[i], master);
    ck_assert(!matches(server_log(master), "...from memory...from memory..."));
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {long_outage_is_bridged_from_disk_with_bounded_memory},
        {backlog_ends_at_its_size_on_disk, COUNT_OF(small_disks)},
        {absent_replica_is_awaited_for_repl_backlog_ttl},
        {disk_that_cannot_take_the_backlog_stops_no_write},
        {heavy_writes_during_a_full_sync_cause_no_second_one},
        {slow_replica_is_fed_from_disk},
        {value_beyond_every_memory_limit_goes_through_the_stream_and_the_log},
        {replicas_that_arrive_together_share_one_snapshot},
    };
    return run_system_tests("backlog", tests, COUNT_OF(tests));
}
