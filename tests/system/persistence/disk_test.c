/* When snapshots are written and read, and what a full disk does. */
#include "harness/durability.h"

#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

/* More than the server's own log needs, since the limit holds for that too. */
#define ROOM_BYTES (64 * KIB)

START_TEST(flushall_saves_if_there_are_save_rules)
{
    struct server *master = start_master("");
    RUN(master, "SET key v; SAVE; FLUSHALL");
    EXPECT_INFO(master, "rdb_bgsave_in_progress", "0");
    crash_and_restart(master);
    EXPECT(master, "DBSIZE", "1");
    RUN(master, "CONFIG SET save '3600 1'; FLUSHALL");
    AWAIT_INFO(master, "rdb_saves", "1");
    crash_and_restart(master);
    EXPECT(master, "DBSIZE", "0");
}
END_TEST

START_TEST(full_sync_leaves_a_snapshot_on_the_master_only_through_the_disk_and_with_save_rules)
{
    static const char *const flags[] = {"--save 3600 1 --repl-diskless-sync no", "--save 3600 1",
                                        "--repl-diskless-sync no", ""};
    struct server *master = start_master(flags[_i]);
    RUN(master, "SET login v");
    EXPECT_SAME_DATA(start_replica(master, ""), master);
    AWAIT_INFO(master, "rdb_bgsave_in_progress", "0");
    ck_assert_int_eq(file_exists(server_file(master, "dump.rdb")), _i == 0);
    ck_assert(!file_exists(server_file(master, "dump.rdb.saving")));
    EXPECT_INFO(master, "rdb_changes_since_last_save", _i == 0 ? "0" : "1");
}
END_TEST

START_TEST(bgsave_schedule_queues_behind_a_running_save)
{
    struct server *master = start_master("");
    EXPECT_RAW(wire_connect(master->port), "BGSAVE\r\nSET late v\r\nBGSAVE\r\nBGSAVE SCHEDULE\r\n",
               "+Background saving started\r\n+OK\r\n-ERR Background save already in progress\r\n"
               "+Background saving scheduled\r\n");
    AWAIT_INFO(master, "rdb_saves", "2");
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

START_TEST(compression_and_checksum_of_snapshots_can_be_turned_off)
{
    struct server *master = start_master(_i ? "--rdbcompression no --rdbchecksum no" : "");
    RUN(master, "DEBUG POPULATE 1 key 10000; SAVE");
    struct bytes file = read_file(server_file(master, "dump.rdb"));
    ck_assert_int_eq(file.size > 10000, _i);
    ck_assert_int_eq(bytes_equal(bytes_skip(file, file.size - 8), BYTES("\0\0\0\0\0\0\0\0")), _i);
    master->flags = "";
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

START_TEST(clients_get_loading_until_the_data_is_in)
{
    struct server *master = start_master("");
    RUN(master, "SET key v; SAVE");
    server_stop(master);
    /* A lease makes another process's open() wait. */
    signal(SIGIO, SIG_IGN);
    int lease = open(server_file(master, "dump.rdb"), O_RDWR | O_CLOEXEC);
    ck_assert_int_eq(fcntl(lease, F_SETLEASE, F_WRLCK), 0);
    master->pid = process_start(
        EBB_MASTER, text("--bind 127.0.0.1 --port %d --dir %s", master->port, master->folder),
        master->log_path);
    WAIT_UNTIL((master->connection = connection_try(master->port)));
    EXPECT(master, "GET key", "-LOADING ...");
    EXPECT(master, "INFO persistence", "...loading:1...loading_loaded_bytes:0...");
    WAIT_UNTIL(strstr(server_log(master), "Loading: 0 of"));
    close(lease);
    AWAIT(master, "GET key", "'v'");
}
END_TEST

START_TEST(shutdown_now_and_its_timeout_leave_a_lagging_replica_behind)
{
    struct server *master = start_master(_i ? "--shutdown-timeout 1" : "--shutdown-timeout 600");
    server_freeze(start_replica(master, ""));
    RUN(master, "SET key v");
    SEND(master, _i ? "SHUTDOWN" : "SHUTDOWN NOW");
    server_await_exit(master);
    EXPECT_TEXT(server_log(master), "...1 replicas have not acknowledged...");
}
END_TEST

START_TEST(failed_save_keeps_the_old_file_and_can_be_overridden)
{
    struct server *master = start_master("--save 3600 1 --rdbcompression no");
    RUN(master, "SET saved v; SAVE; DEBUG POPULATE 1 large 100000");
    limit_file_size(master, ROOM_BYTES);
    RUN(master, "BGSAVE");
    AWAIT_INFO(master, "rdb_last_bgsave_status", "err");
    EXPECT(master, "SET key v", "-MISCONF ...");
    RUN(master, "CONFIG SET stop-writes-on-bgsave-error no; SET key v");
    SEND(master, "SHUTDOWN FORCE");
    server_await_exit(master);
    server_start(master);
    EXPECT(master, "KEYS *", "['saved']");
}
END_TEST

/* Leaves room for a part of the next record. */
static void fill_disk(struct server *server)
{
    limit_file_size(server, read_file(last_log_file(server)).size + 10);
}

static const char *const policies[] = {"always", "everysec"};

START_TEST(full_disk_refuses_writes_while_reads_and_links_go_on)
{
    struct server *master = start_master(text(LOG_ON "--appendfsync %s", policies[_i]));
    struct server *replica = start_replica(master, "");
    RUN(master, "DEBUG POPULATE 1 padding 65536; SET key old");
    fill_disk(master);
    EXPECT(master, "SET key unlogged", "-MISCONF ...File too large...may be lost");
    EXPECT(master, "SET key refused", "-MISCONF ...File too large");
    EXPECT(master, "GET key", "'unlogged'");
    EXPECT_INFO(master, "aof_last_write_status", "err");
    EXPECT_INFO(replica, "master_link_status", "up");
    EXPECT(replica, "GET key", "'old'");
    lift_file_size_limit(master);
    AWAIT(master, "SET later v", "OK");
    EXPECT_SAME_DATA(replica, master);
    EXPECT_INFO(master, "sync_partial_ok", "0");
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

START_TEST(master_with_a_full_disk_hides_overdue_keys_and_loses_only_what_it_refused)
{
    struct server *master = start_master(LOG_ON);
    RUN(master, "DEBUG SET-ACTIVE-EXPIRE 0; DEBUG POPULATE 1 padding 65536; SET brief v PX 1");
    fill_disk(master);
    EXPECT(master, "SET unlogged v", "-MISCONF ...");
    RUN(master, "DEBUG SET-ACTIVE-EXPIRE 1");
    AWAIT(master, "GET brief", "nil");
    ck_assert_int_eq(keys_held(master, 0), 3);
    crash_and_restart(master);
    EXPECT(master, "KEYS *", "['padding:0']");
}
END_TEST

START_TEST(replica_with_a_full_disk_serves_what_it_has_and_catches_up)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, LOG_ON);
    RUN(master, "DEBUG POPULATE 1 padding 65536; SET key v");
    catch_up(replica, master);
    fill_disk(replica);
    RUN(master, "INCR counter");
    AWAIT_INFO(replica, "aof_last_write_status", "err");
    RUN(master, "INCR counter");
    EXPECT(replica, "GET key", "'v'");
    lift_file_size_limit(replica);
    EXPECT_SAME_DATA(replica, master);
    EXPECT_TEXT(text("%s/%s", info_text(master, "sync_full"), info_text(master, "sync_partial_ok")),
                "1/0");
}
END_TEST

START_TEST(log_that_cannot_be_built_refuses_writes_until_it_can)
{
    struct server *master = start_master("--rdbcompression no");
    RUN(master, "DEBUG POPULATE 1 large 100000");
    limit_file_size(master, ROOM_BYTES);
    RUN(master, "CONFIG SET appendonly yes");
    AWAIT(master, "SET key v", "-MISCONF ...");
    EXPECT(master, "SHUTDOWN", "-ERR Errors trying to SHUTDOWN...");
    lift_file_size_limit(master);
    AWAIT(master, "SET key v", "OK");
    master->flags = LOG_ON;
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {flushall_saves_if_there_are_save_rules},
        {full_sync_leaves_a_snapshot_on_the_master_only_through_the_disk_and_with_save_rules, 4},
        {bgsave_schedule_queues_behind_a_running_save},
        {compression_and_checksum_of_snapshots_can_be_turned_off, 2},
        {clients_get_loading_until_the_data_is_in},
        {shutdown_now_and_its_timeout_leave_a_lagging_replica_behind, 2},
        {failed_save_keeps_the_old_file_and_can_be_overridden},
        {full_disk_refuses_writes_while_reads_and_links_go_on, COUNT_OF(policies)},
        {master_with_a_full_disk_hides_overdue_keys_and_loses_only_what_it_refused},
        {replica_with_a_full_disk_serves_what_it_has_and_catches_up},
        {log_that_cannot_be_built_refuses_writes_until_it_can},
    };
    return run_system_tests("disk", tests, COUNT_OF(tests));
}
