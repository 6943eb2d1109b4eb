/* Real masters and replicas together. */
#include "harness/harness.h"

static void expect_syncs(struct server *master, int full, int partial)
{
    EXPECT_TEXT(text("%s full, %s partial", info_text(master, "sync_full"),
                     info_text(master, "sync_partial_ok")),
                text("%d full, %d partial", full, partial));
}

static void follow(struct server *replica, struct server *master)
{
    EXPECT(replica, text("REPLICAOF 127.0.0.1 %d", master->port), "OK");
    catch_up(replica, master);
}

START_TEST(two_replicas_follow_and_refuse_writes)
{
    struct server *master = start_master("");
    RUN(master, "DEBUG POPULATE 1000");
    struct server *replicas[] = {start_replica(master, ""), start_replica(master, "")};
    RUN(master, "SET lasting v EX 9000; SET brief v PX 5");
    AWAIT_INFO(master, "expired_keys", "1");
    EXPECT_INFO(master, "connected_slaves", "2");
    for (size_t i = 0; i < COUNT_OF(replicas); i++) {
        EXPECT(replicas[i], "SET key v", "-READONLY You can't write against a read only replica.");
        EXPECT(replicas[i], "FLUSHALL", "-READONLY ...");
        RUN(replicas[i], "MULTI");
        EXPECT(replicas[i], "DEL lasting", "-READONLY ...");
        EXPECT(replicas[i], "EXEC", "-EXECABORT ...");
        EXPECT_SAME_DATA(replicas[i], master);
        ck_assert_int_eq(keys_held(replicas[i], 0), 1001);
        EXPECT(replicas[i], "ROLE",
               text("['slave', '127.0.0.1', %d, 'connected', ...]", master->port));
    }
}
END_TEST

static const char *const framings[] = {"--repl-diskless-sync yes", "--repl-diskless-sync no"};

START_TEST(writes_during_a_full_sync_arrive_once)
{
    struct server *master = start_master(framings[_i]);
    RUN(master, "SELECT 4; DEBUG POPULATE 20000");
    struct server *replica = start_replica_of_port(master->port, "");
    do
        RUN_MANY(master, 50, "APPEND key:#7 x");
    while (!matches(info_text(master, "slave0"), "...online..."));
    EXPECT_SAME_DATA(replica, master);
    expect_syncs(master, 1, 0);
}
END_TEST

START_TEST(replica_resumes_in_the_right_database_and_gets_the_del_it_missed)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    RUN(master, "SET item zero; SELECT 6; SET item six");
    catch_up(replica, master);
    server_freeze(replica);
    EXPECT(master, "CLIENT KILL TYPE replica", "1");
    RUN(master, "SET missed six; PEXPIRE item 1; SELECT 0; SET missed zero");
    AWAIT_INFO(master, "expired_keys", "1");
    server_thaw(replica);
    EXPECT_SAME_DATA(replica, master);
    EXPECT(replica, "MGET item missed", "['zero', 'zero']");
    ck_assert_int_eq(keys_held(replica, 6), 1);
    expect_syncs(master, 1, 1);
}
END_TEST

START_TEST(replica_that_missed_too_much_gets_a_full_sync)
{
    struct server *master = start_master("--repl-backlog-size 16kb --repl-backlog-disk-size 0");
    RUN(master, "SET gone soon");
    struct server *replica = start_replica(master, "");
    server_freeze(replica);
    RUN(master, "CLIENT KILL TYPE replica; DEL gone; DEBUG POPULATE 300 key 1000");
    server_thaw(replica);
    EXPECT_SAME_DATA(replica, master);
    expect_syncs(master, 2, 0);
}
END_TEST

START_TEST(restarted_replica_resumes_from_its_snapshot)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "--save 3600 1");
    RUN(master, "SELECT 3; INCR n");
    catch_up(replica, master);
    server_stop(replica);
    RUN(master, "INCR n");
    server_start(replica);
    EXPECT_SAME_DATA(replica, master);
    RUN(master, "INCR n");
    server_kill(replica);
    server_start(replica);
    EXPECT_SAME_DATA(replica, master);
    expect_syncs(master, 1, 2);
}
END_TEST

START_TEST(replica_that_is_ahead_of_a_crashed_master_starts_over)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    RUN(master, "SET saved 1; SAVE; SET lost 2");
    catch_up(replica, master);
    server_freeze(replica);
    server_kill(master);
    server_start(master);
    RUN(master, "SET other 3; SET more 4");
    server_thaw(replica);
    EXPECT_SAME_DATA(replica, master);
    EXPECT(replica, "MGET saved lost other", "['1', nil, '3']");
    expect_syncs(master, 1, 0);
}
END_TEST

START_TEST(replica_waits_for_a_master_that_starts_later)
{
    struct server *master = server_create(EBB_MASTER, "");
    struct server *replica = start_replica_of_port(master->port, "");
    AWAIT_INFO(replica, "master_link_error", "...refused...");
    server_start(master);
    RUN(master, "SET key value");
    AWAIT(replica, "GET key", "'value'");
}
END_TEST

START_TEST(replica_of_a_replica_gets_the_same_stream)
{
    struct server *master = start_master("");
    struct server *middle = start_replica(master, "");
    RUN(master, "SELECT 5; SET before 1");
    catch_up(middle, master);
    struct server *last = start_replica(middle, "");
    RUN(master, "SET after 2 EX 9000");
    EXPECT_SAME_DATA(last, master);
    RUN(middle, "CLIENT KILL TYPE master");
    RUN(master, "INCR after");
    EXPECT_SAME_DATA(last, master);
    expect_syncs(middle, 1, 0);
}
END_TEST

START_TEST(nodes_swap_roles_without_a_full_sync)
{
    struct server *master = start_master("--repl-ping-replica-period 600");
    struct server *heir = start_replica(master, "");
    struct server *sibling = start_replica(master, "");
    RUN(master, "SELECT 2; SET before 1");
    catch_up(heir, master);
    EXPECT(heir, "REPLICAOF NO ONE", "OK");
    EXPECT_INFO(heir, "master_replid2", info_text(master, "master_replid"));
    EXPECT(heir, "SET after 2", "OK");
    follow(sibling, heir);
    follow(master, heir);
    EXPECT(master, "SET key v", "-READONLY ...");
    EXPECT_SAME_DATA(master, heir);
    EXPECT_SAME_DATA(sibling, heir);
    expect_syncs(heir, 0, 2);
}
END_TEST

START_TEST(full_sync_aborts_a_watch_on_the_replica)
{
    struct server *master = start_master("");
    RUN(master, "SET key theirs");
    struct server *other = start_master("");
    RUN(other, "SET key ours; WATCH key");
    follow(other, master);
    EXPECT_TEXT(RUN(other, "MULTI; GET key; EXEC"), "nil");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {two_replicas_follow_and_refuse_writes},
        {writes_during_a_full_sync_arrive_once, COUNT_OF(framings)},
        {replica_resumes_in_the_right_database_and_gets_the_del_it_missed},
        {replica_that_missed_too_much_gets_a_full_sync},
        {restarted_replica_resumes_from_its_snapshot},
        {replica_that_is_ahead_of_a_crashed_master_starts_over},
        {replica_waits_for_a_master_that_starts_later},
        {replica_of_a_replica_gets_the_same_stream},
        {nodes_swap_roles_without_a_full_sync},
        {full_sync_aborts_a_watch_on_the_replica},
    };
    return run_system_tests("replication", tests, COUNT_OF(tests));
}
