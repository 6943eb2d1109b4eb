/* The health verdict, as PING, INFO, the master and Sentinel see it. What needs a hung disk or
 * virtual time is in tests/sim. */
#include "harness/operator.h"

#define QUORUM "--min-replicas-to-write 1 --min-replicas-max-lag 600 "

static void expect_healthy(struct server *server)
{
    AWAIT_INFO(server, "health_status", "ok");
    EXPECT_INFO(server, "health_faults", "");
    EXPECT(server, "PING", "PONG");
}

/* The padding leaves room for the server log, since the limit holds for that too. */
static void pad_aof(struct server *master)
{
    RUN(master, "DEBUG POPULATE 1 padding 65536");
}

static void fill_disk(struct server *server)
{
    limit_file_size(server, read_file(last_log_file(server)).size + 10);
}

static struct server *replica_with_full_disk(struct server *master, const char *flags)
{
    struct server *replica = start_replica(master, text(LOG_ON "%s", flags));
    AWAIT(master, "SET login valid", "OK");
    pad_aof(master);
    catch_up(replica, master);
    fill_disk(replica);
    return replica;
}

static void break_aof(struct server *master)
{
    fill_disk(master);
    EXPECT(master, "SET unwritten v", "-MISCONF ...may be lost");
}

static struct server *start_sentinel(const struct server *master, int replica_count)
{
    struct server *sentinel = server_create(REDIS_SENTINEL, "");
    server_start_from_file(sentinel, text("sentinel monitor ebb 127.0.0.1 %d 1\n"
                                          "sentinel failover-timeout ebb 4000\n",
                                          master->port));
    RUN(sentinel, "SENTINEL DEBUG info-period 200 tilt-trigger 600000");
    AWAIT_INFO(sentinel, "master0", text("...status=ok,...slaves=%d,...", replica_count));
    return sentinel;
}

/* Only now may Sentinel call a node down, so that it takes no slow one for a dead one before. */
static void expect_failover_to(struct server *sentinel, const struct server *heir)
{
    RUN(sentinel, "SENTINEL SET ebb down-after-milliseconds 2000");
    AWAIT(sentinel, "SENTINEL get-master-addr-by-name ebb", text("[..., '%d']", heir->port));
}

START_TEST(sentinel_replaces_a_master_whose_disk_is_full)
{
    struct server *master = start_master(LOG_ON);
    struct server *replica = start_replica(master, "");
    struct server *sentinel = start_sentinel(master, 1);
    pad_aof(master);
    fill_disk(master);
    AWAIT(master, "SET key v", "-MISCONF ...");
    EXPECT(master, "PING", "-MISCONF Errors writing to the AOF file: File too large");
    expect_failover_to(sentinel, replica);
    server_kill(master);
}
END_TEST

START_TEST(sentinel_passes_over_a_stopped_replica_whatever_its_priority)
{
    struct server *master = start_master("--databases 32");
    struct server *healthy = start_replica(master, "--databases 32");
    struct server *stopped = start_replica(master, "--replica-priority 10");
    struct server *sentinel = start_sentinel(master, 2);
    RUN(master, "SELECT 20; SET far v");
    AWAIT_INFO(stopped, "health_status", "stopped");
    EXPECT_INFO(stopped, "slave_priority", "0");
    EXPECT(stopped, "CONFIG GET replica-priority", "['replica-priority', '10']");
    EXPECT(stopped, "PING", "-STOPPED ...");
    catch_up(healthy, master);
    AWAIT(sentinel, "SENTINEL REPLICAS ebb", "...'slave-priority', '0'...");
    server_kill(master);
    expect_failover_to(sentinel, healthy);
}
END_TEST

START_TEST(master_that_refuses_writes_for_a_failed_save_fails_ping_and_still_feeds_replicas)
{
    struct server *master = start_master("--save 3600 1 --rdbcompression no");
    struct server *replica = start_replica(master, "");
    RUN(master, "DEBUG POPULATE 1 large 100000");
    limit_file_size(master, 64 * KIB);
    EXPECT(master, "SAVE", "-ERR ...");
    EXPECT(master, "PING", "-MISCONF The last snapshot could not be saved...");
    EXPECT(master, "EVAL 'return redis.call(\"PING\")' 0", "PONG");
    RUN(replica, "CLIENT KILL TYPE master");
    AWAIT_INFO(master, "sync_partial_ok", "1");
    RUN(master, "CONFIG SET stop-writes-on-bgsave-error no; PING");
    EXPECT_INFO(master, "health_status", "disk_errors_ignored");
    lift_file_size_limit(master);
    RUN(master, "SAVE");
    expect_healthy(master);
}
END_TEST

/* The sync of the write is under way, or has ended unnoticed, when the long command starts. */
START_TEST(long_command_is_not_taken_for_a_stalled_disk)
{
    struct server *master = start_master(LOG_ON "--appendfsync always");
    struct wire *wire = wire_connect(master->port);
    wire_send(wire, "SET key v\r\nDEBUG SLEEP 0.002\r\nDEBUG SLEEP 2.2\r\nPING\r\n");
    EXPECT_RAW(wire, "", "+OK\r\n+OK\r\n+OK\r\n+PONG\r\n");
}
END_TEST

START_TEST(failover_from_a_full_disk_keeps_every_write)
{
    struct server *master = start_master(text(LOG_ON "--appendfsync %s", _i % 2 ? "always" : "no"));
    struct server *heir = _i < 2 ? start_replica(master, "") : start_redis_replica(master, "");
    pad_aof(master);
    RUN_MANY(master, 100, "SET key:# v");
    break_aof(master);
    RUN(master, "FAILOVER");
    AWAIT_INFO(heir, "role", "master");
    EXPECT(heir, "DBSIZE", "102");
    AWAIT_INFO(master, "master_failover_state", "no-failover");
    EXPECT_INFO(master, "slave_priority", "0");
    RUN(heir, "SET later v");
    lift_file_size_limit(master);
    AWAIT(master, "GET later", "'v'");
    EXPECT_INFO(heir, "sync_full", "0");
    EXPECT_TO_SURVIVE_A_CRASH(master);
}
END_TEST

START_TEST(ebbctl_hands_over_from_a_full_disk_and_passes_over_an_unfit_replica)
{
    struct server *master = start_master(LOG_ON);
    struct server *heir = start_replica(master, "--replica-priority 50");
    struct server *other = start_replica(master, "");
    struct server *unfit = start_replica(master, "--replica-priority 1 --save 3600 1");
    pad_aof(master);
    RUN(master, "SET key v");
    catch_up(unfit, master);
    RUN(unfit, "CONFIG SET rdbcompression no");
    limit_file_size(unfit, 32 * KIB);
    EXPECT(unfit, "SAVE", "-ERR ...");
    EXPECT_INFO(unfit, "slave_priority", "2147483647");
    EXPECT(unfit, "PING", "PONG");
    break_aof(master);
    EXPECT_TEXT(EBBCTL_SAYS(1, "handover %s --to %s", address_of(master), address_of(unfit)),
                "...is not fit to be master: MISCONF...");
    EXPECT_TEXT(EBBCTL_SAYS(0, "handover %s", address_of(master)),
                text("...%s has taken over...once its disk works...", address_of(heir)));
    RUN(heir, "SET later v");
    EXPECT_SAME_DATA(other, heir);
    EXPECT(other, "GET key", "'v'");
    lift_file_size_limit(unfit);
    lift_file_size_limit(master);
}
END_TEST

START_TEST(messages_and_scripts_that_only_read_go_on_beside_a_full_disk)
{
    struct server *master = start_master(LOG_ON);
    struct server *replica = start_replica(master, "");
    struct connection *near = connect_to(master), *far = connect_to(replica);
    RUN(near, "SUBSCRIBE news");
    RUN(far, "SUBSCRIBE news");
    pad_aof(master);
    RUN(master, "DEBUG SET-ACTIVE-EXPIRE 0; SET key v; SET brief v PX 1");
    break_aof(master);
    outlive(1);
    EXPECT(master, "PUBLISH news today", "1");
    EXPECT_NEXT(near, "['message', 'news', 'today']");
    EXPECT(master, "EVAL 'return redis.call(\"MGET\", \"key\", \"brief\")' 0", "['v', nil]");
    EXPECT(master, "EVAL 'return redis.call(\"DEL\", \"key\")' 0", "-MISCONF ...");
    EXPECT(master, "EVAL 'return redis.call(\"PUBLISH\", \"other\", 1)' 0", "0");
    ck_assert_int_eq(keys_held(master, 0), 4);
    lift_file_size_limit(master);
    EXPECT_NEXT(far, "['message', 'news', 'today']");
}
END_TEST

START_TEST(replica_with_a_full_disk_says_so_and_counts_for_no_quorum)
{
    struct server *master = start_master(QUORUM);
    struct server *replica = replica_with_full_disk(master, "--replica-serve-stale-data no");
    struct server *leaf = start_replica(replica, "");
    RUN(master, "INCR count");
    EXPECT(master, "WAIT 1 200", "0");
    AWAIT(master, "INCR count", "-NOREPLICAS ...");
    EXPECT_INFO(master, "slave0", "...,health=aof_failed");
    EXPECT(master, "FAILOVER", "-ERR ...not applying writes...");
    EXPECT(replica, "GET login", "-MASTERDOWN ...");
    RUN(replica, "CONFIG SET replica-serve-stale-data yes");
    EXPECT(replica, "PING", "-MISCONF ...File too large");
    EXPECT(replica, "INFO replication",
           "...master_link_status:down...master_link_error:MISCONF...slave_priority:0\r\n..."
           "health_status:aof_failed...health_ready:0\r\nhealth_promotable:0...");
    EXPECT(replica, "ROLE", "['slave', '127.0.0.1', ..., 'connect', -1]");
    AWAIT_INFO(leaf, "health_status", "upstream_down");
    EXPECT_TEXT(
        EBBCTL_SAYS(1, "status --json %s", address_of(master)),
        "...\"status\":\"aof_failed\"...\"unhealthy\"...too_few_replicas...\"log-failing\"..."
        "\"unhealthy\"...upstream_down...");

    lift_file_size_limit(replica);
    AWAIT(master, "DEL login", "1");
    EXPECT_SAME_DATA(leaf, master);
    expect_healthy(replica);
    expect_healthy(leaf);
    EXPECT_INFO(replica, "slave_priority", "100");
    EXPECT_INFO(master, "sync_full", "1");
}
END_TEST

START_TEST(replica_with_a_full_disk_stops_counting_on_a_redis_master)
{
    struct server *master = start_redis("--min-replicas-to-write 1 --min-replicas-max-lag 600");
    struct server *replica = start_replica(master, LOG_ON);
    AWAIT(master, text("SET padding %s", repeated("x", 64 * KIB)), "OK");
    catch_up(replica, master);
    fill_disk(replica);
    RUN(master, "CONFIG SET min-replicas-max-lag 2");
    AWAIT(master, "INCR count", "-NOREPLICAS ...");
    EXPECT_INFO(master, "connected_slaves", "1");
    lift_file_size_limit(replica);
    AWAIT(master, "SET later v", "OK");
    EXPECT_INFO(master, "sync_full", "1");
}
END_TEST

START_TEST(replica_that_ignores_disk_errors_follows_and_writes_its_aof_anew)
{
    struct server *master = start_master(QUORUM);
    struct server *replica = replica_with_full_disk(
        master, "--rdbcompression no --replica-ignore-disk-write-errors yes");
    RUN(master, "DEBUG POPULATE 1 more 100000");
    AWAIT_INFO(replica, "aof_last_write_status", "err");
    write_megabytes(master, 40);
    RUN(master, "DEL login");
    EXPECT(master, "WAIT 1 0", "1");
    EXPECT(master, "WAITAOF 0 1 50", "[0, 0]");
    EXPECT(replica, "GET login", "nil");
    EXPECT(replica, "PING", "PONG");
    EXPECT(replica, "INFO replication",
           "...link_status:up...priority:2147483647...health_status:disk_errors_ignored...");
    WAIT_UNTIL(info_integer(replica, "used_memory") < (int64_t)(16 * MIB));
    if (_i) {
        server_stop(replica);
        return;
    }
    lift_file_size_limit(replica);
    expect_healthy(replica);
    EXPECT_SAME_DATA(replica, master);
    server_kill(master);
    EXPECT_TO_SURVIVE_A_CRASH(replica);
}
END_TEST

START_TEST(promoted_replica_no_longer_ignores_disk_errors)
{
    struct server *master = start_master("");
    struct server *replica = replica_with_full_disk(
        master, "--rdbcompression no --replica-ignore-disk-write-errors yes");
    RUN(master, "DEBUG POPULATE 1 more 100000");
    AWAIT_INFO(replica, "aof_last_write_status", "err");
    RUN(replica, "REPLICAOF NO ONE");
    EXPECT(replica, "SET key v", "-MISCONF ...");
    EXPECT(replica, "PING", "-MISCONF ...");
    lift_file_size_limit(replica);
    AWAIT(replica, "SET key v", "OK");
}
END_TEST

START_TEST(replica_that_has_only_lost_its_master_stays_eligible)
{
    struct server *master = start_master("");
    struct server *replica = start_replica(master, LOG_ON);
    RUN(master, _i ? "SET key v; DEL key" : "SET key v");
    catch_up(replica, master);
    server_kill(master);
    AWAIT_INFO(replica, "health_faults", "link_down");
    EXPECT_INFO(replica, "slave_priority", "100");
    crash_and_restart(replica);
    EXPECT_INFO(replica, "slave_priority", "100");
    EXPECT(replica, "PING", "PONG");
}
END_TEST

START_TEST(replica_that_is_behind_knows_that_after_a_restart)
{
    struct server *master = start_master("--databases 32");
    struct server *replica = replica_with_full_disk(master, "");
    const char *mark = server_file(replica, "dump.rdb.behind");
    if (_i)
        lift_file_size_limit(replica);
    RUN(master, _i ? "SELECT 20; SET far v; DEL far" : "INCR count");
    WAIT_UNTIL(file_exists(mark));
    server_freeze(master);
    crash_and_restart(replica);
    EXPECT_INFO(replica, "slave_priority", "0");
    RUN(replica, "REPLICAOF NO ONE");
    EXPECT_TEXT(server_log(replica), "...is now a master, at the request of 127.0.0.1:...");
    WAIT_UNTIL(!file_exists(mark));
    server_kill(master);
}
END_TEST

START_TEST(replica_that_restarts_from_its_empty_first_sync_is_not_eligible)
{
    struct server *master = start_master("");
    struct server *replica =
        start_replica(master, "--repl-diskless-load disabled --rdb-del-sync-files no");
    EXPECT(replica, "CONFIG GET save", "['save', '']");
    WAIT_UNTIL(file_exists(server_file(replica, "dump.rdb")));
    RUN(master, "SET key v");
    catch_up(replica, master);
    server_freeze(master);
    crash_and_restart(replica);
    EXPECT_INFO(replica, "slave_priority", "0");
    server_kill(master);
}
END_TEST

START_TEST(replica_without_its_masters_data_is_not_eligible)
{
    struct fake_master *master = fake_master_create();
    struct server *replica = start_replica_of_port(master->port, "");
    EXPECT_INFO(replica, "slave_priority", "0");
    EXPECT(replica, "PING", "PONG");
    fake_master_accept(master);
    fake_master_full_sync(master, 100, rdb_with_key("key", "v"));
    EXPECT_INFO(replica, "slave_priority", "100");

    /* The master cannot let it resume, and is lost before the snapshot comes. */
    wire_close(master->link);
    fake_master_accept(master);
    wire_send(master->link, "+FULLRESYNC " FAKE_ID " 9000\r\n");
    AWAIT_INFO(replica, "master_sync_in_progress", "1");
    wire_close(master->link);
    AWAIT_INFO(replica, "master_sync_in_progress", "0");
    EXPECT_INFO(replica, "health_faults", "link_down,needs_full_sync");
    EXPECT_INFO(replica, "slave_priority", "0");
    EXPECT(replica, "GET key", "'v'");
}
END_TEST

START_TEST(replica_with_part_of_a_transaction_is_not_eligible_until_its_next_full_sync)
{
    struct fake_master *master = fake_master_create();
    struct server *replica = start_replica_of_port(master->port, "");
    fake_master_accept(master);
    fake_master_full_sync(master, 100, rdb_with_key("key", "v"));
    wire_send(master->link, text("%s%s%s%s", resp("MULTI"), resp("SET half v"),
                                 resp("LPUSH key wrong-type"), resp("EXEC")));
    AWAIT_INFO(replica, "health_faults", "stopped,torn,link_down,needs_full_sync");
    RUN(replica, text("REPLICAOF 127.0.0.1 %d", master->port));
    EXPECT(replica, "PING", "-MASTERDOWN A transaction...");
    EXPECT_INFO(replica, "slave_priority", "0");
    fake_master_accept(master);
    fake_master_full_sync(master, 900, rdb_with_key("key", "v"));
    EXPECT_INFO(replica, "slave_priority", "100");
}
END_TEST

START_TEST(replica_that_was_only_sent_its_snapshot_counts_for_no_quorum)
{
    struct server *master = start_master(QUORUM);
    struct wire *replica = wire_connect(master->port);
    wire_send(replica, "PSYNC ? -1\r\n");
    AWAIT_INFO(master, "slave0", "...state=online...");
    EXPECT(master, "SET key v", "-NOREPLICAS ...");
    EXPECT_INFO(master, "health_status", "too_few_replicas");
    EXPECT(master, "PING", "PONG");
    wire_send(replica, "REPLCONF ACK 0\r\n");
    AWAIT(master, "SET key v", "OK");
    wire_close(replica);
}
END_TEST

START_TEST(clock_connection_logs_in_again_and_says_when_it_cannot)
{
    struct server *master = _i ? start_redis("") : start_master("");
    RUN(master, "SET login valid; CONFIG SET requirepass old; AUTH old");
    struct server *replica = start_replica(master, "--masterauth old");
    RUN(replica, "CONFIG SET replica-max-staleness-ms 1000");
    AWAIT(replica, "GET login", "'valid'");
    RUN(master, "CONFIG SET requirepass new-s3cret; CLIENT KILL TYPE normal");
    AWAIT_INFO(replica, "master_clock_link_error", "it answered -WRONGPASS; check masteruser...");
    AWAIT_INFO(replica, "health_faults", "stale,no_clock");
    EXPECT_TEXT(server_log(replica), "...Cannot ask master ... for its clock...WRONGPASS...");
    RUN(replica, "CONFIG SET masterauth new-s3cret");
    AWAIT(replica, "GET login", "'valid'");
    expect_healthy(replica);
    EXPECT_INFO(replica, "master_clock_link_error", "");
    EXPECT_INFO(master, "sync_partial_ok", "0");
}
END_TEST

int main(void)
{
    const struct system_test tests[] = {
        {sentinel_replaces_a_master_whose_disk_is_full},
        {sentinel_passes_over_a_stopped_replica_whatever_its_priority},
        {master_that_refuses_writes_for_a_failed_save_fails_ping_and_still_feeds_replicas},
        {long_command_is_not_taken_for_a_stalled_disk},
        {failover_from_a_full_disk_keeps_every_write, 3},
        {ebbctl_hands_over_from_a_full_disk_and_passes_over_an_unfit_replica},
        {messages_and_scripts_that_only_read_go_on_beside_a_full_disk},
        {replica_with_a_full_disk_says_so_and_counts_for_no_quorum},
        {replica_with_a_full_disk_stops_counting_on_a_redis_master},
        {replica_that_ignores_disk_errors_follows_and_writes_its_aof_anew, 2},
        {promoted_replica_no_longer_ignores_disk_errors},
        {replica_that_has_only_lost_its_master_stays_eligible, 2},
        {replica_that_is_behind_knows_that_after_a_restart, 2},
        {replica_that_restarts_from_its_empty_first_sync_is_not_eligible},
        {replica_without_its_masters_data_is_not_eligible},
        {replica_with_part_of_a_transaction_is_not_eligible_until_its_next_full_sync},
        {replica_that_was_only_sent_its_snapshot_counts_for_no_quorum},
        {clock_connection_logs_in_again_and_says_when_it_cannot, 2},
    };
    return run_system_tests("health", tests, COUNT_OF(tests));
}
