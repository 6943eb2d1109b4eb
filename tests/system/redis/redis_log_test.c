/* One folder of logs, used in turn by Redis and by ebb. */
#include "harness/durability.h"

#include <unistd.h>

static void hand_over(struct server *server, const char *program)
{
    if (server->pid)
        server_stop(server);
    server->program = program;
    server->flags = strcmp(program, REDIS_SERVER) == 0 ? LOG_ON "--hz 100" : LOG_ON;
    server_start(server);
}

static const char *const redis_formats[] = {
    LOG_ON, LOG_ON "--aof-use-rdb-preamble no --aof-timestamp-enabled yes"};

START_TEST(ebb_loads_a_multi_part_log_and_goes_on_with_it)
{
    struct server *server = start_redis(redis_formats[_i]);
    write_every_type(server);
    RUN(server, "BGREWRITEAOF");
    await_rewrite(server);
    RUN_MANY(server, 5000, "INCR counter");
    hand_over(server, EBB_MASTER);
    expect_every_type(server);
    EXPECT(server, "INCR counter", "5001");
    EXPECT_TO_SURVIVE_A_CRASH(server);
}
END_TEST

START_TEST(ebb_loads_a_single_file_log_with_or_without_a_snapshot_at_its_head)
{
    struct server *server = server_create(EBB_MASTER, LOG_ON);
    const char *path = server_file(server, "appendonly.aof");
    write_file(path, _i ? rdb_with_key("head", "v") : bytes_from(resp("SET head v")));
    /* Older versions log relative deadlines as absolute ones, and have these names. */
    const char *commands[] = {"SELECT 1", "HMSET hash a 1", "PEXPIREAT hash 4102444800000", "MULTI",
                              "SET unfinished v"};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        append_to_file(path, resp(commands[i]));
    server_start(server);
    EXPECT_TEXT(server_log(server), "...ends in an unfinished transaction...");
    EXPECT(server, "GET head", "'v'");
    EXPECT_TEXT(RUN(server, "SELECT 1; KEYS *"), "['hash']");
    RUN(server, "SET later v");
    EXPECT_TO_SURVIVE_A_CRASH(server);
}
END_TEST

START_TEST(command_that_ebb_lacks_stops_the_start)
{
    struct server *server = start_redis(LOG_ON);
    RUN(server, "SET key v; XADD events * a 1");
    server_stop(server);
    server->program = EBB_MASTER;
    EXPECT_TEXT(server_start_refused(server),
                "...incr.aof: ebb cannot apply \"XADD\" \"events\"...");
}
END_TEST

START_TEST(redis_accepts_our_log_and_what_it_appends_comes_back)
{
    struct server *server = start_master(LOG_ON);
    struct server *replica = start_replica(server, "");
    RUN(server, "SET in-the-base v; BGREWRITEAOF");
    await_rewrite(server);
    write_every_type(server);
    EXPECT(server, "WAIT 1 0", "1");
    crash_and_restart(server);
    catch_up(replica, server);
    server_stop(server);
    server_freeze(replica);

    /* Debian's Redis is one program, which goes by its name. */
    ck_assert_int_eq(symlink(REDIS_CHECK_RDB, "redis-check-aof"), 0);
    EXPECT_TEXT(run_program("./redis-check-aof", server_file(server, MANIFEST_NAME), 0),
                "...All AOF files and manifest are valid...");
    hand_over(server, REDIS_SERVER);
    expect_every_type(server);
    RUN(server, "MULTI; SET by redis; DEL in-the-base; EXEC");

    hand_over(server, EBB_MASTER);
    expect_every_type(server);
    EXPECT(server, "MGET by in-the-base", "['redis', nil]");
    server_thaw(replica);
    EXPECT_SAME_DATA(replica, server);
    EXPECT_INFO(server, "last_full_sync_reason", "its data is of another history");
    RUN(server, "SET later v");
    EXPECT_TO_SURVIVE_A_CRASH(server);
}
END_TEST

/* A replica's file may start in any database, which only the record's own lines name. */
START_TEST(what_redis_appends_after_a_torn_record_comes_back)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, LOG_ON);
    RUN(master, "SELECT 3; SET old v");
    catch_up(replica, master);
    RUN(replica, "BGREWRITEAOF");
    await_rewrite(replica);
    RUN(master, text("MULTI; SET first v; EXEC; SET torn %s", repeated("x", 300)));
    catch_up(replica, master);
    server_stop(replica);
    const char *path = last_log_file(replica);
    ck_assert_int_eq(truncate(path, (off_t)read_file(path).size - 5), 0);
    hand_over(replica, REDIS_SERVER);
    RUN(replica, "SET by redis");
    hand_over(replica, EBB_MASTER);
    EXPECT(replica, "KEYS *", "['by']");
    EXPECT_TEXT(RUN(replica, "SELECT 3; MGET old first torn"), "['v', 'v', nil]");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {ebb_loads_a_multi_part_log_and_goes_on_with_it, COUNT_OF(redis_formats)},
        {ebb_loads_a_single_file_log_with_or_without_a_snapshot_at_its_head, 2},
        {command_that_ebb_lacks_stops_the_start},
        {redis_accepts_our_log_and_what_it_appends_comes_back},
        {what_redis_appends_after_a_torn_record_comes_back},
    };
    return run_system_tests("Redis's logs", tests, COUNT_OF(tests));
}
