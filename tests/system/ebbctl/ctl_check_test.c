/* ebbctl check, against what the daemon does with the same files. */
#include "harness/operator.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* The names, sizes, times and contents of all that is in the folder. */
static const char *fingerprint(const char *folder)
{
    return run_program("/usr/bin/find",
                       text("%s -printf '%%p %%T@ ' -type f -exec cksum {} ;", folder), 0);
}

static void flip(const char *path, const char *word)
{
    struct bytes contents = read_file(path);
    char *found = memmem(contents.data, contents.size, word, strlen(word));
    ck_assert_ptr_nonnull(found);
    found[strlen(word) - 1] ^= 1;
    write_file(path, contents);
}

static const char *backup_in(const char *json)
{
    const char *start = strstr(json, "\"backup\":\"");
    ck_assert_ptr_nonnull(start);
    start += strlen("\"backup\":\"");
    return text("%.*s", (int)strcspn(start, "\""), start);
}

START_TEST(every_kind_of_path_shows_keys_and_deadlines_and_nothing_changes)
{
    struct server *server = _i ? start_redis(LOG_ON) : start_master(LOG_ON);
    RUN(server, "DEBUG SET-ACTIVE-EXPIRE 0");
    write_every_type(server);
    RUN(server,
        "SET a v PX 1; SET b v EX 59; SET c v EX 3000; SET d v EX 80000; SET e v EX 500000; SAVE");
    server_stop(server);
    outlive(1);
    const char *before = fingerprint(server->folder);
    const char *paths[] = {server->folder, server_file(server, "dump.rdb"),
                           server_file(server, "appendonlydir/"),
                           server_file(server, MANIFEST_NAME), last_log_file(server)};
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        EXPECT_TEXT(
            EBBCTL_SAYS(0, "check --json %s", paths[i]),
            "{\"ok\":true...\"verdict\":\"good\"...\"keys\":10,\"databases\":["
            "{\"db\":0,\"keys\":7,\"string\":6,\"list\":1,\"set\":0,\"zset\":0,\"hash\":0},"
            "{\"db\":3,\"keys\":3,\"string\":0,\"list\":0,\"set\":1,\"zset\":1,\"hash\":1}],"
            "\"deadlines\":{\"overdue\":1,\"within_minute\":1,\"within_hour\":1,"
            "\"within_day\":1,\"within_week\":1,\"later\":1,\"none\":4}}]}\n");
    EXPECT_TEXT(
        EBBCTL_SAYS(0, "check %s", server->folder),
        "AOF ...: good\n  10 keys...within an hour...Snapshot ...: good...loads the AOF.\n");
    ck_assert_str_eq(fingerprint(server->folder), before);
}
END_TEST

START_TEST(repair_keeps_a_copy_and_the_lost_offsets_are_not_used_again)
{
    struct server *master = start_master(LOG_ON);
    struct server *replica = start_replica(master, "");
    RUN(master, "CONFIG SET repl-ping-replica-period 3600; SET early v");
    int64_t good_offset = info_integer(master, "master_repl_offset");
    size_t good_bytes = read_file(last_log_file(master)).size;
    RUN(master, "SET key precious");
    RUN(master, "MULTI; SET late v; INCR count; EXEC");
    catch_up(replica, master);
    int64_t end_offset = info_integer(master, "master_repl_offset");
    const char *id = info_text(master, "master_replid");
    EXPECT_TEXT(EBBCTL_SAYS(3, "check --repair %s", master->folder),
                "...a daemon holds...unchanged\n");
    server_freeze(replica);
    server_kill(master);
    flip(last_log_file(master), "precious");
    ck_assert_int_eq(chmod(last_log_file(master), 0640), 0);
    struct bytes damaged = read_file(last_log_file(master));
    const char *loss =
        text("...\"at_byte\":%zu,\"lost_bytes\":%zu,\"lost_commands\":3,\"later_files\":0,"
             "\"from_offset\":%" PRId64 ",\"to_offset\":%" PRId64 "...",
             good_bytes, damaged.size - good_bytes, good_offset, end_offset);
    EXPECT_TEXT(EBBCTL_SAYS(1, "check --json %s", master->folder), loss);
    EXPECT_TEXT(EBBCTL_SAYS(1, "check %s", master->folder),
                "...: damaged...checksum...3 write...--repair.\n");
    const char *json = EBBCTL_SAYS(0, "check --repair --json %s", last_log_file(master));
    EXPECT_TEXT(json, text("%s\"verdict\":\"good\"...\"keys\":1...", loss));
    const char *copy = text("%s%s", backup_in(json), strrchr(last_log_file(master), '/'));
    ck_assert(bytes_equal(read_file(copy), damaged));
    EXPECT_TEXT(EBBCTL_SAYS(1, "check --json %s", backup_in(json)), loss);
    struct stat status;
    ck_assert(stat(last_log_file(master), &status) == 0 && (status.st_mode & 0777) == 0640);

    server_start(master);
    ck_assert_str_ne(info_text(master, "master_replid"), id);
    RUN(master, text("SET other %s", repeated("x", 500)));
    server_thaw(replica);
    EXPECT_SAME_DATA(replica, master);
    EXPECT(replica, "MGET early key late", "['v', nil, nil]");
    EXPECT_INFO(master, "last_full_sync_reason", "it has writes that this node does not");
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

START_TEST(damage_in_an_earlier_file_empties_the_later_ones)
{
    struct server *master = start_master(LOG_ON);
    RUN(master, "SET early v");
    RUN(master, "SET key precious");
    const char *earlier = last_log_file(master);
    /* A rewrite that cannot write its base leaves the log with one more file. */
    ck_assert_int_eq(mkdir(server_file(master, "appendonlydir/appendonly.aof.2.base.rdb"), 0700),
                     0);
    RUN(master, "BGREWRITEAOF");
    AWAIT_INFO(master, "aof_last_bgrewrite_status", "err");
    RUN(master, "SET late v");
    server_kill(master);
    ck_assert_str_ne(last_log_file(master), earlier);
    flip(earlier, "precious");
    EXPECT_TEXT(server_start_refused(master), "...ebbctl check...--repair...");
    EXPECT_TEXT(EBBCTL_SAYS(0, "check --repair %s", master->folder),
                "Repaired ...damaged-...with all of 1 later file:\n    2 write commands...good...");
    server_start(master);
    RUN(master, "SET new v");
    crash_and_restart(master);
    EXPECT(master, "MGET early key late new", "['v', nil, nil, 'v']");
}
END_TEST

START_TEST(torn_end_is_no_fault_and_can_be_cut)
{
    struct server *master = start_master(LOG_ON "--aof-load-truncated no");
    RUN(master, "SET early v");
    RUN(master, "SET late v");
    server_kill(master);
    const char *path = last_log_file(master);
    ck_assert_int_eq(truncate(path, (off_t)read_file(path).size - 3), 0);
    EXPECT_TEXT(EBBCTL_SAYS(0, "check %s", path), "...: torn...by itself...1 key, at offset...");
    server_start_refused(master);
    EBBCTL_SAYS(0, "check --repair %s", path);
    server_start(master);
    EXPECT(master, "KEYS *", "['early']");
}
END_TEST

START_TEST(what_no_cut_mends_is_left_alone)
{
    struct server *master = start_master(LOG_ON "--databases 32");
    RUN(master, "SET old in-the-base; SAVE; BGREWRITEAOF");
    await_rewrite(master);
    RUN(master, "SELECT 20; SET far v");
    server_stop(master);
    const char *command = text("check --repair %s", master->folder);
    struct bytes log = read_file(last_log_file(master));
    EXPECT_TEXT(EBBCTL_SAYS(1, "%s", command), "...refused...cannot apply \"SELECT\" \"20\"...");
    EBBCTL_SAYS(0, "%s --databases 32", command);
    flip(first_log_file(master), "in-the-base");
    flip(server_file(master, "dump.rdb"), "in-the-base");
    EXPECT_TEXT(EBBCTL_SAYS(1, "%s", command),
                "AOF...base.rdb: ...checksum...cannot mend...Snapshot...refused...good copy\n");
    const char *last = last_log_file(master);
    flip(server_file(master, MANIFEST_NAME), "type i");
    EXPECT_TEXT(EBBCTL_SAYS(1, "check --repair %s", last), "...manifest:1: ...checksum...");
    ck_assert_int_eq(unlink(server_file(master, MANIFEST_NAME)), 0);
    EXPECT_TEXT(EBBCTL_SAYS(1, "%s", command),
                "...has log files but no appendonly.aof.manifest...");
    ck_assert(bytes_equal(read_file(last), log));
}
END_TEST

START_TEST(intact_log_with_more_databases_is_not_called_damaged)
{
    struct server *master = start_master(LOG_ON "--databases 32");
    RUN(master, "SELECT 20; SET far v; DEL far; BGREWRITEAOF");
    await_rewrite(master);
    RUN(master, "SET far v");
    server_stop(master);
    struct server *other = server_create(EBB_MASTER, LOG_ON);
    write_file(server_file(other, "appendonly.aof"), read_file(last_log_file(master)));
    const char *refusal = server_start_refused(other);
    EXPECT_TEXT(refusal, "...beyond the \"databases\" setting...");
    ck_assert(!strstr(refusal, "truncate") && !strstr(refusal, "--repair"));
    EXPECT_TEXT(EBBCTL_SAYS(1, "check --repair %s", other->folder),
                "...: refused...cannot mend...");
}
END_TEST

START_TEST(single_file_with_a_hostile_name_is_repaired_but_not_while_it_is_written)
{
    static const char name[] = "a\x1b[2J\n\xff.aof";
    const char *good = resp("SET early v"), *path = quoted(bytes_from(name));
    write_file(name, bytes_from(text("%sgarbage%s", good, resp("SET late v"))));
    const char *output = EBBCTL_SAYS(1, "check %s", path);
    EXPECT_TEXT(output, "AOF ...a\\x1b[2J\\x0a\\xff.aof: damaged...1 write command that...");
    expect_plain_lines(output, SIZE_MAX);
    FILE *writer = fopen(name, "ae");
    EXPECT_TEXT(EBBCTL_SAYS(3, "check --repair %s", path), "...a process is writing...");
    fclose(writer);
    EXPECT_TEXT(EBBCTL_SAYS(0, "check --repair --json %s", path), "...\"from_offset\":null...");
    ck_assert_str_eq(read_file(name).data, good);
}
END_TEST

START_TEST(snapshot_that_is_further_along_is_the_one_that_loads)
{
    struct server *master = start_master(LOG_ON);
    RUN(master, "SET early v; CONFIG SET appendonly no");
    RUN(master, "SET late v; SAVE");
    EXPECT_TEXT(EBBCTL_SAYS(0, "check %s", master->folder), "...a start loads the snapshot.\n");
    EXPECT_TEXT(EBBCTL_SAYS(3, "check --repair %s", master->folder), "...a daemon holds...");
    EXPECT_TO_SURVIVE_A_CRASH(master);
    await_rewrite(master);
    server_kill(master);
    /* As a crash leaves a first log that is being built. */
    ck_assert_int_eq(
        rename(server_file(master, MANIFEST_NAME), server_file(master, MANIFEST_NAME ".next")), 0);
    EXPECT_TEXT(EBBCTL_SAYS(0, "check %s", master->folder),
                "...: unfinished...loads the snapshot.\n");
    server_start(master);
    EXPECT(master, "DBSIZE", "2");
}
END_TEST

START_TEST(path_that_holds_no_data_is_an_error)
{
    ck_assert(mkdir("empty", 0700) == 0 && mkfifo("pipe", 0600) == 0);
    write_file("nothing.rdb", BYTES(""));
    EXPECT_TEXT(EBBCTL_SAYS(3, "check missing"), "ebbctl: cannot read missing: No such file...");
    EXPECT_TEXT(EBBCTL_SAYS(3, "check empty"), "...holds no manifest...");
    EXPECT_TEXT(EBBCTL_SAYS(3, "check pipe"), "...neither a file nor a folder\n");
    EXPECT_TEXT(EBBCTL_SAYS(1, "check nothing.rdb"), "...refused...cut short...");
}
END_TEST

START_TEST(file_of_another_kind_is_not_taken_for_a_log)
{
    static const char *const files[][2] = {{"backup.rdb.gz", "\x1f\x8b\x08"},
                                           {"master.conf", "# A master\nport 6379\n"},
                                           {"notes", "* one\n"},
                                           {"backup", ""}};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        write_file(files[i][0], bytes_from(files[i][1]));
        EXPECT_TEXT(EBBCTL_SAYS(3, "check --repair %s", files[i][0]),
                    "...neither a snapshot nor an AOF...");
        ck_assert_str_eq(read_file(files[i][0]).data, files[i][1]);
    }
    write_file("log.old", bytes_from(text("%s%s", resp("SELECT 0"), resp("SET key v"))));
    EXPECT_TEXT(EBBCTL_SAYS(0, "check log.old"), "AOF ...: good\n  1 key...");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {every_kind_of_path_shows_keys_and_deadlines_and_nothing_changes, 2},
        {repair_keeps_a_copy_and_the_lost_offsets_are_not_used_again},
        {damage_in_an_earlier_file_empties_the_later_ones},
        {torn_end_is_no_fault_and_can_be_cut},
        {what_no_cut_mends_is_left_alone},
        {intact_log_with_more_databases_is_not_called_damaged},
        {single_file_with_a_hostile_name_is_repaired_but_not_while_it_is_written},
        {snapshot_that_is_further_along_is_the_one_that_loads},
        {path_that_holds_no_data_is_an_error},
        {file_of_another_kind_is_not_taken_for_a_log},
    };
    return run_system_tests("ctl_check", tests, COUNT_OF(tests));
}
