/* Snapshots on disk: writing them, loading them, and refusing bad ones. */
#include "harness/harness.h"

#include <sys/stat.h>
#include <unistd.h>

static void await_save(struct server *server)
{
    AWAIT_INFO(server, "rdb_bgsave_in_progress", "0");
    EXPECT_INFO(server, "rdb_last_bgsave_status", "ok");
}

START_TEST(crash_keeps_what_was_saved_and_no_more)
{
    struct server *master = start_master("--dbfilename other.rdb");
    RUN(master, "DEBUG POPULATE 1000; SET timed v EX 9000");
    EXPECT_INFO(master, "rdb_changes_since_last_save", "1001");
    const char *digest = ASK(master, "DEBUG DIGEST");
    EXPECT(master, "BGSAVE", "Background saving started");
    await_save(master);
    EXPECT_INFO(master, "rdb_changes_since_last_save", "0");
    EXPECT_INFO(master, "rdb_saves", "1");
    EXPECT(master, "LASTSAVE", info_text(master, "rdb_last_save_time"));
    RUN(master, "SET later v");
    server_kill(master);
    EXPECT_TEXT(read_file(server_file(master, "other.rdb")).data, "REDIS0010...");
    write_file(server_file(master, "other.rdb.saving"), BYTES("REDIS0010 and half of a save"));
    server_start(master);
    EXPECT(master, "DEBUG DIGEST", digest);
    ck_assert(!file_exists(server_file(master, "other.rdb.saving")));
}
END_TEST

START_TEST(save_rule_starts_a_save)
{
    struct server *master = start_master("--save 1 2");
    RUN(master, "SET a 1; SET b 2");
    AWAIT_INFO(master, "rdb_saves", "1");
    ck_assert(file_exists(server_file(master, "dump.rdb")));
}
END_TEST

START_TEST(digest_covers_values_deadlines_and_databases)
{
    static const char *const changes[] = {"SET key a", "SET key b", "EXPIRE key 9000",
                                          "EXPIRE key 9900", "MOVE key 1"};
    struct server *master = start_master("");
    const char *digest = ASK(master, "DEBUG DIGEST");
    EXPECT_TEXT(digest, repeated("0", 40));
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        RUN(master, changes[i]);
        ck_assert_str_ne(ASK(master, "DEBUG DIGEST"), digest);
        digest = RUN(master, "DEBUG RELOAD; DEBUG DIGEST");
    }
    EXPECT_TEXT(RUN(master, "SELECT 1; DEBUG OBJECT key"), "Value at:... serializedlength:2 ...");
}
END_TEST

static void expect_refusal(struct server *server, struct bytes contents, const char *reason)
{
    const char *path = server_file(server, "dump.rdb");
    write_file(path, contents);
    EXPECT_TEXT(server_start_refused(server), text("...Cannot load ...dump.rdb: ...%s...", reason));
    ck_assert(bytes_equal(read_file(path), contents));
}

START_TEST(damaged_snapshot_is_refused_and_left_alone)
{
    struct server *master = start_master("--save 3600 1");
    RUN(master, "SELECT 9; SET key precious");
    server_stop(master);
    struct bytes good = read_file(server_file(master, "dump.rdb"));
    expect_refusal(master, bytes_prefix(good, good.size - 3), "cut short");
    expect_refusal(master, BYTES("this is no snapshot"), "does not start as an RDB file");
    expect_refusal(master, BYTES("REDIS0099\xff"), "version 99");
    master->flags = "--save 3600 1 --databases 4";
    expect_refusal(master, good, "raise \"databases\"");
    master->flags = "--save 3600 1";
    *(char *)memmem(good.data, good.size, "precious", 8) = 'P';
    expect_refusal(master, good, "checksum");
}
END_TEST

START_TEST(failed_save_stops_writes_and_shutdown_until_one_succeeds)
{
    struct server *master = start_master("--save 3600 1");
    RUN(master, "SET key value");
    const char *obstacle = server_file(master, "dump.rdb");
    ck_assert_int_eq(mkdir(obstacle, 0700), 0);
    EXPECT(master, "SAVE", "-ERR ...");
    EXPECT_INFO(master, "rdb_last_bgsave_status", "err");
    EXPECT(master, "SET key other", "-MISCONF ...");
    EXPECT(master, "SHUTDOWN", "-ERR Errors trying to SHUTDOWN...");
    EXPECT(master, "GET key", "'value'");
    ck_assert_int_eq(rmdir(obstacle), 0);
    EXPECT(master, "SAVE", "OK");
    EXPECT(master, "SET key other", "OK");
}
END_TEST

/* In one pipeline with BGSAVE, so that they meet the walk while it is under way. */
static const char *const changes_during_a_save[] = {
    "SET key:1 new; DEL key:2; EXPIRE key:3 9000; RENAME key:4 key:5; DEBUG POPULATE 30000 more",
    "FLUSHALL; SET key:1 new",
    "SWAPDB 0 1; SET key:1 new; FLUSHDB ASYNC",
    "SADD set new; SREM set 7; HSET hash 7 new; LPOP list 50; ZINCRBY zset 9 7; SET key:1 new",
    "DEL set hash; RENAME list moved; SET zset string; FLUSHDB",
};

START_TEST(snapshot_is_of_the_moment_it_began)
{
    enum { MEMBERS = 8000 };
    struct server *master = start_master("");
    RUN(master, "DEBUG POPULATE 8000");
    RUN(master, with_many("SADD set", MEMBERS, "#"));
    RUN(master, with_many("HSET hash", MEMBERS, "# value:#"));
    RUN(master, with_many("RPUSH list", MEMBERS, "element:#"));
    RUN(master, with_many("ZADD zset", MEMBERS, "# #"));
    const char *digest = ASK(master, "DEBUG DIGEST");
    RUN(master, text("BGSAVE; %s", changes_during_a_save[_i]));
    await_save(master);
    ck_assert_str_ne(ASK(master, "DEBUG DIGEST"), digest);
    EXPECT_TEXT(run_program(REDIS_CHECK_RDB, server_file(master, "dump.rdb"), 0),
                "...RDB looks OK...8004 keys read...");
    server_stop(master);
    server_start(master);
    EXPECT(master, "DEBUG DIGEST", digest);
}
END_TEST

static const char *const ends_of_a_large_set[] = {"SADD set last", "UNLINK set", "PEXPIRE set 1"};

START_TEST(large_set_may_change_or_go_while_it_is_half_saved)
{
    struct server *master = start_master("");
    RUN(master, with_many("SADD set", 60000, "member:#"));
    const char *digest = ASK(master, "DEBUG DIGEST");
    RUN(master, "BGSAVE");
    /* Each round trip gives the walk a slice. */
    for (int i = 0; i < 3; i++)
        EXPECT(master, "SISMEMBER set member:7", "1");
    EXPECT(master, ends_of_a_large_set[_i], "1");
    await_save(master);
    server_stop(master);
    server_start(master);
    EXPECT(master, "DEBUG DIGEST", digest);
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {crash_keeps_what_was_saved_and_no_more},
        {save_rule_starts_a_save},
        {digest_covers_values_deadlines_and_databases},
        {damaged_snapshot_is_refused_and_left_alone},
        {failed_save_stops_writes_and_shutdown_until_one_succeeds},
        {snapshot_is_of_the_moment_it_began, COUNT_OF(changes_during_a_save)},
        {large_set_may_change_or_go_while_it_is_half_saved, COUNT_OF(ends_of_a_large_set)},
    };
    return run_system_tests("snapshot", tests, COUNT_OF(tests));
}
