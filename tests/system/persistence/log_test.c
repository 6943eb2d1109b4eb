/* The append-only log: its settings and commands, and what a start makes of its files. */
#include "disk/aof_format.h"
#include "disk/rdb.h"
#include "harness/durability.h"

#include <unistd.h>

START_TEST(log_is_turned_on_and_off_at_run_time)
{
    struct server *master = start_master("");
    write_every_type(master);
    RUN(master, "CONFIG SET appendonly yes; SET during v");
    await_rewrite(master);
    RUN(master, "SET logged v; CONFIG SET appendonly no");
    AWAIT_INFO(master, "aof_current_size", "");
    RUN(master, "SET unlogged v");
    master->flags = LOG_ON;
    crash_and_restart(master);
    expect_every_type(master);
    EXPECT(master, "MGET during logged unlogged", "['v', 'v', nil]");
    RUN(master, "CONFIG SET appendonly no");
    RUN(master, "SET between v; CONFIG SET appendonly yes");
    await_rewrite(master);
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

START_TEST(first_start_with_the_log_on_takes_over_the_snapshot)
{
    struct server *master = start_master("--save 3600 1");
    write_every_type(master);
    server_stop(master);
    master->flags = LOG_ON "--appenddirname journal --appendfilename writes";
    server_start(master);
    RUN(master, "SET later v");
    ck_assert(file_exists(server_file(master, "journal/writes.manifest")));
    ck_assert_int_eq(unlink(server_file(master, "dump.rdb")), 0);
    EXPECT_TO_SURVIVE_A_CRASH(master);
    expect_every_type(master);
}
END_TEST

START_TEST(snapshot_that_is_ahead_of_the_log_is_loaded_instead)
{
    struct server *master = start_master(LOG_ON);
    RUN(master, "SET logged v; CONFIG SET appendonly no");
    AWAIT_INFO(master, "aof_current_size", "");
    RUN(master, "SET saved v; SAVE");
    EXPECT_TO_SURVIVE_A_CRASH(master);
    EXPECT_TEXT(server_log(master), "...dump.rdb has all that the AOF has and more...");
    RUN(master, "SET later v");
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

START_TEST(rewrite_replaces_the_files_and_keeps_the_writes_around_it)
{
    struct server *master = start_master(LOG_ON);
    write_every_type(master);
    RUN_MANY(master, 2000, "INCR counter");
    const char *old_files[] = {first_log_file(master), last_log_file(master)};
    int64_t old_size = info_integer(master, "aof_current_size");
    EXPECT(master, "BGREWRITEAOF", "Background append only file rewriting started");
    RUN(master, "SELECT 2; INCR counter");
    await_rewrite(master);
    RUN(master, "INCR counter");
    ck_assert_int_lt(info_integer(master, "aof_current_size"), old_size / 10);
    ck_assert(!file_exists(old_files[0]) && !file_exists(old_files[1]));
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

START_TEST(rewrite_starts_once_the_log_is_past_both_thresholds)
{
    struct server *master = start_master(LOG_ON "--auto-aof-rewrite-min-size 100kb");
    RUN(master, "DEBUG POPULATE 1 small 50000");
    await_rewrite(master);
    EXPECT_INFO(master, "aof_rewrites", "1");
    RUN(master, "DEBUG POPULATE 1 large 200000");
    AWAIT_INFO(master, "aof_rewrites", "2");
    RUN(master, "DEBUG POPULATE 1 less-than-double 150000");
    await_rewrite(master);
    EXPECT_INFO(master, "aof_rewrites", "2");
    RUN(master, "CONFIG SET auto-aof-rewrite-percentage 50");
    AWAIT_INFO(master, "aof_rewrites", "3");
}
END_TEST

START_TEST(debug_loadaof_replays_the_log_and_replicas_resume)
{
    struct server *master = start_master(LOG_ON);
    struct server *replica = start_replica(master, LOG_ON);
    write_every_type(master);
    EXPECT(master, "DEBUG LOADAOF", "OK");
    expect_every_type(master);
    catch_up(replica, master);
    EXPECT(replica, "DEBUG LOADAOF", "OK");
    expect_every_type(replica);
    RUN(master, "SET later v");
    EXPECT_SAME_DATA(replica, master);
    EXPECT_INFO(master, "sync_full", "1");
    EXPECT(master, "CONFIG SET appendonly no", "OK");
    AWAIT_INFO(master, "aof_current_size", "");
    EXPECT(master, "DEBUG LOADAOF", "-ERR The log is off...");
}
END_TEST

START_TEST(expiry_is_logged_as_del_and_nothing_expires_during_replay)
{
    struct server *master = start_master(LOG_ON);
    RUN(master, "SET brief v PX 1");
    AWAIT_INFO(master, "expired_keys", "1");
    RUN(master, "MULTI; SET saved 1 PX 50; INCR saved; PERSIST saved; EXEC");
    EXPECT_TEXT(read_file(last_log_file(master)).data, text("...%s...", resp("DEL brief")));
    outlive(50);
    crash_and_restart(master);
    EXPECT(master, "MGET brief saved", "[nil, '2']");
}
END_TEST

START_TEST(torn_tail_is_cut_off_with_a_notice)
{
    struct server *master = start_master(LOG_ON);
    RUN(master, "SET kept v");
    RUN(master, "MULTI; SET first v; SET second v; EXEC");
    server_kill(master);
    const char *path = last_log_file(master);
    struct bytes log = read_file(path);
    const size_t lost_bytes[] = {3, strlen(resp("EXEC")), 20};
    if (_i == 2) /* as some file systems show blocks that were never written */
        memset((char *)log.data + log.size - lost_bytes[_i], 0, lost_bytes[_i]);
    write_file(path, bytes_prefix(log, log.size - (_i == 2 ? 0 : lost_bytes[_i])));
    master->flags = LOG_ON "--aof-load-truncated no";
    EXPECT_TEXT(server_start_refused(master), "...its end is torn...");
    master->flags = LOG_ON;
    server_start(master);
    EXPECT_TEXT(server_log(master), "...incr.aof ends in an unfinished ... cut off, at byte ...");
    EXPECT(master, "MGET kept first second", "['v', nil, nil]");
    RUN(master, "SET later v");
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

/* Flips a bit in the last letter of `word`, expects a refusal, and mends the file. */
static void expect_flip_to_be_refused(struct server *server, const char *path, const char *word,
                                      const char *pattern)
{
    struct bytes good = read_file(path);
    struct bytes bad = read_file(path);
    char *found = memmem(bad.data, bad.size, word, strlen(word));
    ck_assert_ptr_nonnull(found);
    found[strlen(word) - 1] ^= 1;
    write_file(path, bad);
    EXPECT_TEXT(server_start_refused(server), text("...%s%s", strrchr(path, '/'), pattern));
    ck_assert(bytes_equal(read_file(path), bad));
    write_file(path, good);
}

START_TEST(damage_stops_the_start_and_says_where_and_what_to_do)
{
    struct server *master = start_master(LOG_ON);
    RUN(master, "SET old in-the-base; BGREWRITEAOF");
    await_rewrite(master);
    RUN(master, "SET early v");
    size_t good_bytes = read_file(last_log_file(master)).size;
    RUN(master, "SET key precious");
    RUN(master, "SET late v");
    server_stop(master);
    expect_flip_to_be_refused(
        master, last_log_file(master), "precious",
        text(": ...checksum (at byte %zu)...ebbctl check...truncate -s %zu...Restore...",
             good_bytes, good_bytes));
    expect_flip_to_be_refused(master, first_log_file(master), "in-the-base",
                              ": ...checksum...byte...Restore...");
    expect_flip_to_be_refused(master, server_file(master, MANIFEST_NAME), "type i",
                              ":1: ...checksum...restore...");
    ck_assert_int_eq(truncate(last_log_file(master), (off_t)good_bytes), 0);
    server_start(master);
    EXPECT(master, "MGET old early key late", "['in-the-base', 'v', nil, nil]");
}
END_TEST

START_TEST(missing_file_stops_the_start)
{
    struct server *master = start_master(LOG_ON);
    RUN(master, "SET key v");
    server_stop(master);
    ck_assert_int_eq(unlink(last_log_file(master)), 0);
    EXPECT_TEXT(server_start_refused(master), "...cannot open ...incr.aof, which is part of...");
    ck_assert_int_eq(unlink(server_file(master, MANIFEST_NAME)), 0);
    EXPECT_TEXT(server_start_refused(master), "...has log files but no appendonly.aof.manifest...");
}
END_TEST

START_TEST(two_daemons_cannot_share_a_log)
{
    struct server *first = start_master(LOG_ON);
    struct server *second =
        server_create(EBB_MASTER, text(LOG_ON "--dir %s --dbfilename other.rdb", first->folder));
    EXPECT_TEXT(server_start_refused(second), "...another ebb is using the AOF...");
}
END_TEST

START_TEST(intact_batch_that_is_not_whole_units_is_refused)
{
    static const char *const batches[] = {"*1\r\n$5\r\nMULTI\r\n", "\n*1\r\n$4\r\nPING\r\n"};
    struct server *master = start_master(LOG_ON);
    EXPECT(master, "SET k v", "OK");
    struct aof_header header = {.offset = info_integer(master, "master_repl_offset"),
                                .size = strlen(batches[_i])};
    server_stop(master);
    header.checksum = rdb_checksum(aof_batch_checksum(header.offset), bytes_from(batches[_i]));
    struct buffer lines = {0};
    aof_put_header(&lines, &header);
    append_to_file(last_log_file(master), text("%s%s", keep(&lines).data, batches[_i]));
    EXPECT_TEXT(server_start_refused(master), "...more than whole commands and transactions...");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {intact_batch_that_is_not_whole_units_is_refused, 2},
        {log_is_turned_on_and_off_at_run_time},
        {first_start_with_the_log_on_takes_over_the_snapshot},
        {snapshot_that_is_ahead_of_the_log_is_loaded_instead},
        {rewrite_replaces_the_files_and_keeps_the_writes_around_it},
        {rewrite_starts_once_the_log_is_past_both_thresholds},
        {debug_loadaof_replays_the_log_and_replicas_resume},
        {expiry_is_logged_as_del_and_nothing_expires_during_replay},
        {torn_tail_is_cut_off_with_a_notice, 3},
        {damage_stops_the_start_and_says_where_and_what_to_do},
        {missing_file_stops_the_start},
        {two_daemons_cannot_share_a_log},
    };
    return run_system_tests("log", tests, COUNT_OF(tests));
}
