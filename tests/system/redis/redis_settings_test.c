/* Settings of Redis on which its users' data or service depends. */
#include "harness/operator.h"

#include <signal.h>

static const struct {
    int signal;
    const char *flags;
    bool saves;
} stops[] = {
    {SIGTERM, "--shutdown-on-sigterm save", true},
    {SIGINT, "--shutdown-on-sigterm save", false},
    {SIGINT, "--shutdown-on-sigint save now", true},
    {SIGTERM, "--save 3600 1 --shutdown-on-sigterm nosave", false},
    {SIGTERM, "--save 3600 1 --shutdown-on-sigint nosave", true},
};

START_TEST(each_signal_saves_as_its_setting_says)
{
    struct server *master = start_master(stops[_i].flags);
    RUN(master, "SET key 1");
    kill(master->pid, stops[_i].signal);
    server_await_exit(master);
    ck_assert_int_eq(file_exists(server_file(master, "dump.rdb")), stops[_i].saves);
}
END_TEST

START_TEST(signal_with_now_and_force_waits_for_neither_replica_nor_disk)
{
    struct server *master = start_master("--shutdown-timeout 3600");
    tap_stream(master);
    RUN(master, "SET key 1; CONFIG SET shutdown-on-sigterm 'FORCE now save'");
    EXPECT(master, "CONFIG GET shutdown-on-sigterm", "[..., 'save now force']");
    run_program("/usr/bin/env", text("mkdir %s", server_file(master, "dump.rdb")), 0);
    server_stop(master);
}
END_TEST

START_TEST(values_are_taken_and_refused_as_in_redis)
{
    static const char *const commands[] = {
        "CONFIG SET shutdown-on-sigint 'save nosave'", "CONFIG SET shutdown-on-sigint later",
        "CONFIG SET shutdown-on-sigint 'default now'", "CONFIG GET shutdown-on-sigint",
        "CONFIG SET oom-score-adj-values '1 2'",       "CONFIG SET oom-score-adj-values '0 1 2001'",
        "CONFIG SET oom-score-adj-values '-5 0 2000'", "CONFIG GET oom-score-adj-values",
        "CONFIG SET proto-max-bulk-len 8gb",           "CONFIG SET tcp-keepalive 86400",
    };
    struct server *master = start_master("");
    struct server *redis = start_redis("");
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        EXPECT(master, commands[i], ASK(redis, commands[i]));
    EXPECT(master, "CONFIG GET proto-max-bulk-len", "[..., '4294967295']");
}
END_TEST

static long oom_score(const struct server *server)
{
    return strtol(run_program("/usr/bin/env", text("cat /proc/%d/oom_score_adj", server->pid), 0),
                  NULL, 10);
}

/* It only ever raises the inherited score, which needs no privilege. */
START_TEST(oom_score_follows_the_role)
{
    struct server *master = start_master("");
    long inherited = oom_score(master);
    struct server *node = start_replica(master, "--oom-score-adj yes --oom-score-adj-values 3 7 9");
    ck_assert_int_eq(oom_score(node), MIN(inherited + 7, 1000));
    RUN(node, "REPLICAOF NO ONE");
    ck_assert_int_eq(oom_score(node), MIN(inherited + 3, 1000));
    RUN(node, "CONFIG SET oom-score-adj absolute oom-score-adj-values '1500 0 0'");
    ck_assert_int_eq(oom_score(node), 1000);
    RUN(node, "CONFIG SET oom-score-adj no");
    ck_assert_int_eq(oom_score(node), inherited);
}
END_TEST

START_TEST(timestamps_let_redis_check_aof_undo_a_flush)
{
    struct server *master = start_master(LOG_ON "--aof-timestamp-enabled yes");
    RUN(master, "SET key 1");
    EXPECT_TO_SURVIVE_A_CRASH(master);
    int64_t good_s = wall_ms() / MS_PER_S;
    outlive(MS_PER_S);
    RUN(master, "FLUSHALL");
    server_stop(master);
    EBBCTL_SAYS(0, "check %s", master->folder);
    /* Debian's program tells what it is by the name under which it runs. */
    run_program("/usr/bin/env", text("ln -s %s redis-check-aof", REDIS_CHECK_RDB), 0);
    run_program("./redis-check-aof",
                text("--truncate-to-timestamp %" PRId64 " %s", good_s, last_log_file(master)), 0);
    server_start(master);
    EXPECT(master, "INCR key", "2");
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

START_TEST(data_in_a_very_high_database_comes_over_from_redis)
{
    struct server *redis = start_redis("--databases 70000");
    RUN(redis, "SELECT 69999; SET key 1");
    struct server *replica = start_replica(redis, LOG_ON "--databases 70000");
    EXPECT_TEXT(RUN(replica, "SELECT 69999; GET key"), "'1'");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {each_signal_saves_as_its_setting_says, COUNT_OF(stops)},
        {signal_with_now_and_force_waits_for_neither_replica_nor_disk},
        {values_are_taken_and_refused_as_in_redis},
        {oom_score_follows_the_role},
        {timestamps_let_redis_check_aof_undo_a_flush},
        {data_in_a_very_high_database_comes_over_from_redis},
    };
    return run_system_tests("Redis's settings", tests, COUNT_OF(tests));
}
