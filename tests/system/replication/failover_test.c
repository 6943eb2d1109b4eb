/* Changing roles: REPLICAOF, FAILOVER, and a config file that remembers the outcome. */
#include "harness/harness.h"

#include <netinet/in.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *failover_to(const struct server *target, const char *options)
{
    return text("FAILOVER TO 127.0.0.1 %d %s", target->port, options);
}

static void await_handover(struct server *from, struct server *to)
{
    AWAIT_INFO(to, "role", "master");
    AWAIT_INFO(from, "master_failover_state", "no-failover");
    catch_up(from, to);
}

/* The replica is frozen before it has the key "missed". */
static void begin_stalled(struct server *master, struct server *replica, const char *options)
{
    server_freeze(replica);
    RUN(master, text("SET missed value; %s", failover_to(replica, options)));
}

START_TEST(failover_loses_no_write_and_needs_no_full_sync)
{
    struct server *master = start_master("");
    struct server *other = start_replica(master, "");
    struct server *target = start_replica(master, "");
    struct connection *writer = connect_to(master);
    struct connection *popper = block_in(master, "BLPOP queue 0");
    RUN_MANY(writer, 100, "INCR n");
    SEND(master, failover_to(target, "TIMEOUT 600000"));
    int last = 100;
    for (const char *reply; !matches(reply = ASK(writer, "INCR n"), "-READONLY ...");)
        EXPECT_TEXT(reply, text("%d", ++last));
    EXPECT_NEXT(master, "OK");
    EXPECT_NEXT(popper, "-UNBLOCKED ...");
    await_handover(master, target);
    EXPECT(target, "INCR n", text("%d", last + 1));
    EXPECT_SAME_DATA(master, target);
    EXPECT_SAME_DATA(other, target);
    EXPECT_INFO(target, "sync_full", "0");
    EXPECT_INFO(master, "sync_full", "2");
}
END_TEST

START_TEST(old_master_keeps_no_backlog_for_its_new_master)
{
    struct server *master = start_master("");
    struct server *target = start_replica(master, "");
    EXPECT(master, failover_to(target, ""), "OK");
    await_handover(master, target);
    AWAIT_INFO(master, "connected_slaves", "0");
    AWAIT_INFO(master, "repl_backlog_absent_replicas", "0");
}
END_TEST

START_TEST(failover_without_a_target_takes_the_replica_that_has_it_all)
{
    struct server *master = start_master("");
    struct server *lagging = start_replica(master, "");
    struct server *ready = start_replica(master, "");
    server_freeze(lagging);
    RUN(master, "SET key value; FAILOVER");
    await_handover(master, ready);
    EXPECT(ready, "GET key", "'value'");
}
END_TEST

START_TEST(nothing_is_written_expired_or_evicted_until_it_is_aborted)
{
    struct server *master = start_master("--maxmemory-policy allkeys-random");
    struct server *replica = start_replica(master, "");
    server_freeze(replica);
    RUN(master, "MULTI; SET lasting value; SET brief value PX 1; FAILOVER; EXEC");
    EXPECT_INFO(master, "master_failover_state", "waiting-for-sync");
    RUN(master, "CONFIG SET maxmemory 1");
    outlive(1);
    EXPECT(master, "MGET lasting brief", "['value', nil]");
    struct connection *writer = block_in(master, "DEL lasting");
    ck_assert_int_eq(keys_held(master, 0), 2);
    EXPECT(master, "FAILOVER", "-ERR FAILOVER already in progress.");
    EXPECT(master, "REPLICAOF NO ONE", "-ERR REPLICAOF not allowed while failing over.");
    RUN(master, "CONFIG SET maxmemory 0; FAILOVER ABORT");
    EXPECT_NEXT(writer, "1");
    WAIT_UNTIL(keys_held(master, 0) == 0);
    EXPECT_INFO(master, "role", "master");
}
END_TEST

START_TEST(timeout_leaves_the_master_as_it_was)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    begin_stalled(master, replica, "TIMEOUT 20");
    EXPECT(master, "SET later value", "OK");
    EXPECT_INFO(master, "master_failover_state", "no-failover");
    server_thaw(replica);
    EXPECT_SAME_DATA(replica, master);
}
END_TEST

START_TEST(force_goes_on_at_the_timeout)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    begin_stalled(master, replica, "FORCE TIMEOUT 20");
    AWAIT_INFO(master, "master_failover_state", "failover-in-progress");
    server_thaw(replica);
    await_handover(master, replica);
    EXPECT_SAME_DATA(master, replica);
}
END_TEST

START_TEST(forced_handover_ends_if_it_is_aborted_or_the_target_dies)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, "");
    begin_stalled(master, replica, "FORCE TIMEOUT 20");
    AWAIT_INFO(master, "master_failover_state", "failover-in-progress");
    if (_i == 0)
        RUN(master, "FAILOVER ABORT");
    else
        server_kill(replica);
    AWAIT_INFO(master, "role", "master");
    EXPECT(master, "GETDEL missed", "'value'");
}
END_TEST

START_TEST(failover_refuses_as_redis_does)
{
    static const char *const commands[] = {
        "FAILOVER ABORT",
        "FAILOVER TO 127.0.0.1 1",
        "FAILOVER TO 127.0.0.1",
        "FAILOVER TO host no",
        "FAILOVER TIMEOUT 0",
        "FAILOVER TIMEOUT soon",
        "FAILOVER FORCE",
        "FAILOVER TO 127.0.0.1 1 FORCE",
        "FAILOVER TIMEOUT 1 TIMEOUT 1",
        "FAILOVER ABORT NOW",
        "FAILOVER TIMEOUT 1 FORCE",
    };
    struct server *ebb = start_master("");
    struct server *redis = start_redis("");
    EXPECT(ebb, "FAILOVER", ASK(redis, "FAILOVER"));
    struct server *replica = start_replica(ebb, "");
    struct server *redis_replica = start_redis_replica(redis, "");
    EXPECT(replica, "FAILOVER", ASK(redis_replica, "FAILOVER"));
    EXPECT(replica, "PSYNC " FAKE_ID " 1 FAILOVER",
           ASK(redis_replica, "PSYNC " FAKE_ID " 1 FAILOVER"));
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        EXPECT(ebb, commands[i], ASK(redis, commands[i]));
}
END_TEST

START_TEST(promoted_replica_deletes_what_it_had_only_hidden)
{
    struct server *master = start_master("--active-expire-strategy none");
    struct server *promoted = start_replica(master, "");
    struct server *other = start_replica(master, "");
    RUN(master, "SET brief value PX 1");
    catch_up(other, master);
    catch_up(promoted, master);
    ck_assert_int_eq(keys_held(other, 0), 1);
    RUN(promoted, "SLAVEOF NO ONE");
    AWAIT_INFO(promoted, "expired_keys", "1");
    RUN(other, text("SLAVEOF 127.0.0.1 %d", promoted->port));
    WAIT_UNTIL(keys_held(other, 0) == 0);
    EXPECT_INFO(promoted, "sync_full", "0");
}
END_TEST

static void restart_from_config(struct server *server)
{
    server_stop(server);
    server_start_with(server, server_config(server));
}

START_TEST(each_executable_restarts_in_its_rewritten_role)
{
    struct server *first = server_create(EBB_MASTER, "");
    struct server *second = server_create(EBB_REPLICA, "");
    server_start_from_file(first, "appendonly yes\n");
    server_start_from_file(
        second, text("# Mine.\nappendonly yes\nreplicaof 127.0.0.1 %d\n# End.\n", first->port));
    ck_assert_int_eq(chmod(server_config(second), 0600), 0);
    catch_up(second, first);
    RUN(first, "SET key value; FAILOVER");
    await_handover(first, second);
    RUN(first, "CONFIG REWRITE");
    RUN(second, "CONFIG SET replica-priority 7; CONFIG REWRITE");
    EXPECT_TEXT(read_file(server_config(second)).data,
                "...# Mine.\nappendonly yes\nreplicaof no one\n# End.\n...replica-priority 7\n");
    struct stat status;
    ck_assert(stat(server_config(second), &status) == 0 && (status.st_mode & 0777) == 0600);

    restart_from_config(first);
    restart_from_config(second);
    EXPECT(second, "APPEND key s", "6");
    EXPECT_SAME_DATA(first, second);
    EXPECT_INFO(second, "sync_full", "0");
    EXPECT(second, "CONFIG GET replica-priority", "['replica-priority', '7']");
}
END_TEST

START_TEST(rewrite_that_fails_leaves_the_file_alone)
{
    EXPECT(start_master(""), "CONFIG REWRITE", "-ERR The server is running without a config file");
    struct server *server = server_create(EBB_MASTER, "");
    server_start_from_file(server, "");
    const char *before = read_file(server_config(server)).data;
    ck_assert_int_eq(mkdir(text("%s.rewriting", server_config(server)), 0700), 0);
    RUN(server, "CONFIG SET hz 20");
    EXPECT(server, "CONFIG REWRITE", "-ERR Rewriting config file: ...");
    EXPECT_TEXT(read_file(server_config(server)).data, before);
}
END_TEST

START_TEST(master_reports_what_a_replica_announces)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(
        master, "--replica-announce-ip localhost --replica-announce-port 7 --replica-priority 0");
    EXPECT_INFO(master, "slave0", "ip=localhost,port=7,...");
    AWAIT(master, "ROLE", "['master', ..., [['localhost', '7', ...]]]");
    EXPECT_INFO(replica, "slave_priority", "0");
    EXPECT(replica, "CONFIG SET replica-announce-ip a,b", "-ERR ...");
}
END_TEST

START_TEST(master_may_be_a_name_or_an_ipv6_address)
{
    struct server *master = start_master("--bind 127.0.0.1 -::1");
    struct server *replica = start_master("--bind 127.0.0.1 -::1");
    const char *host = _i == 0 ? "localhost" : "::1";
    RUN(replica, text("REPLICAOF %s %d", host, master->port));
    catch_up(replica, master);
    AWAIT_INFO(replica, "master_clock_source", "master");
    EXPECT_INFO(replica, "master_host", host);
    EXPECT(replica, "REPLICAOF 'two words' 1", "-ERR Invalid master host");
    RUN(master, "FAILOVER");
    await_handover(master, replica);
}
END_TEST

static bool has_ipv6_loopback(void)
{
    struct sockaddr_in6 address = {.sin6_family = AF_INET6, .sin6_addr = in6addr_loopback};
    int probe = socket(AF_INET6, SOCK_STREAM, 0);
    if (probe < 0)
        return false;
    bool binds = bind(probe, (struct sockaddr *)&address, sizeof address) == 0;
    close(probe);
    return binds;
}

int main(void)
{
    const struct system_test tests[] = {
        {failover_loses_no_write_and_needs_no_full_sync},
        {old_master_keeps_no_backlog_for_its_new_master},
        {failover_without_a_target_takes_the_replica_that_has_it_all},
        {nothing_is_written_expired_or_evicted_until_it_is_aborted},
        {timeout_leaves_the_master_as_it_was},
        {force_goes_on_at_the_timeout},
        {forced_handover_ends_if_it_is_aborted_or_the_target_dies, 2},
        {failover_refuses_as_redis_does},
        {promoted_replica_deletes_what_it_had_only_hidden},
        {each_executable_restarts_in_its_rewritten_role},
        {rewrite_that_fails_leaves_the_file_alone},
        {master_reports_what_a_replica_announces},
        {master_may_be_a_name_or_an_ipv6_address, has_ipv6_loopback() ? 2 : 1},
    };
    return run_system_tests("failover", tests, COUNT_OF(tests));
}
