/* What a node says of itself while its disk hangs or its writes are held, and what then happens. */
#include "base/fields.h"
#include "server/persistence/aof.h"
#include "supervisor.h"
#include "topology.h"

#define ALWAYS QUICK_TIMEOUTS "appendonly yes\nappendfsync always\n"
#define EVERYSEC QUICK_TIMEOUTS "appendonly yes\nappendfsync everysec\n"

#define MARGIN_US (250 * US_PER_MS)
#define DOWN_AFTER_US (500 * US_PER_MS)

#define ck_assert_info(host, field, text)                                                          \
    ck_assert_bytes_eq(field_text(bytes_from(host_do(host, "INFO")), field), bytes_from(text))

#define ck_assert_reply_starts(reply, text)                                                        \
    ck_assert_bytes_eq(bytes_prefix(bytes_from(reply), strlen(text)), bytes_from(text))

static void assert_healthy(struct host *host)
{
    ck_assert_str_eq(host_ask(host, "PING"), "PONG");
    ck_assert_info(host, "health_faults", "");
    if (is_master(host))
        return;
    ck_assert_info(host, "master_link_status", "up");
    ck_assert_int_eq(host_info(host, "slave_priority"), host->node->config.replica_priority);
}

/* Returns once the node has no sync left to do, so that the next one is the first to hang. */
static void hang_disk(struct host *host)
{
    SIM_AWAIT(host->sim,
              host->io.jobs_in_flight == 0 && host->node->aof->synced_offset == offset_of(host),
              SETTLE_US);
    disk_trouble(host, TROUBLE_HUNG);
}

/* The trouble has just begun. Returns just after the node's patience has run out. */
static void assert_patient(struct host *host)
{
    sim_run_for(host->sim, HEALTH_PATIENCE_US - MARGIN_US);
    assert_healthy(host);
    sim_run_for(host->sim, 2 * MARGIN_US);
}

/* Returns a client whose write of the key "held" has no reply. */
static struct sim_client *stall_master(struct host *master)
{
    struct sim_client *writer = sim_client_connect(master);
    hang_disk(master);
    sim_client_send(writer, "SET held 1");
    return writer;
}

static void supervise_for(struct supervisor *supervisor, int64_t duration_us)
{
    struct sim *sim = supervisor->sim;
    for (int64_t end_us = sim->now_us + duration_us; sim->now_us < end_us;) {
        supervisor_act(supervisor);
        sim_run_for(sim, 20 * US_PER_MS);
    }
}

static void start_supervisor(struct supervisor *supervisor, struct host *master)
{
    supervisor_start(supervisor, master, DOWN_AFTER_US, (struct supervisor_hooks){0});
    supervise_for(supervisor, 2 * LOOKOUT_PERIOD_US);
}

START_TEST(master_whose_sync_hangs_fails_ping_until_the_disk_answers)
{
    struct trio trio = trio_start(1, ALWAYS);
    struct sim_client *writer = stall_master(trio.master);
    assert_patient(trio.master);
    ck_assert_reply_starts(host_ask(trio.master, "PING"), "-MISCONF Writes are waiting");
    ck_assert_info(trio.master, "health_status", "disk_stalled");
    ck_assert_int_eq(host_info(trio.master, "health_ready"), 0);
    ck_assert_uint_eq(writer->awaited_count, 1);
    ck_assert(!holds_key(trio.replica, 0, "held"));

    disk_relieve(trio.master);
    ck_assert_str_eq(sim_client_reply(writer), "OK");
    assert_healthy(trio.master);
    trio_finish(&trio);
}
END_TEST

START_TEST(master_whose_disk_is_only_slow_stays_healthy)
{
    struct trio trio = trio_start(1, ALWAYS);
    struct sim_client *writer = sim_client_connect(trio.master);
    trio.master->disk.job_delay_us = HEALTH_PATIENCE_US - MARGIN_US;
    for (int i = 0; i < 100; i++) {
        sim_client_send(writer, "INCR counter");
        sim_run_for(trio.sim, 100 * US_PER_MS);
        assert_healthy(trio.master);
    }
    ck_assert_uint_gt(writer->awaited_count, 0);
    ck_assert_uint_lt(writer->awaited_count, 50);
    trio.master->disk.job_delay_us = 0;
    trio_finish(&trio);
}
END_TEST

START_TEST(failover_from_a_master_whose_sync_hangs_completes_with_every_write)
{
    struct trio trio = trio_start(1, ALWAYS);
    host_do(trio.master, "SET acknowledged 1");
    stall_master(trio.master);
    sim_run_for(trio.sim, MARGIN_US);
    host_do(trio.master, "FAILOVER TO %s %d", trio.replica->address, HOST_PORT);
    sim_run_for(trio.sim, HEALTH_PATIENCE_US - 2 * MARGIN_US);
    ck_assert(!holds_key(trio.replica, 0, "held")); /* the disk may be merely slow */
    SIM_AWAIT(trio.sim, is_master(trio.replica), 3 * MARGIN_US);
    ck_assert(holds_key(trio.replica, 0, "acknowledged") && holds_key(trio.replica, 0, "held"));
    host_do(trio.replica, "SET later 1");
    assert_healthy(trio.replica);
    ck_assert_int_eq(host_info(trio.master, "slave_priority"), 0);

    disk_relieve(trio.master);
    await_sync(trio.master, trio.replica);
    await_sync(trio.other, trio.replica);
    sim_run_for(trio.sim, MARGIN_US);
    assert_healthy(trio.master);
    ck_assert_int_eq(host_info(trio.replica, "sync_full"), 0);
    sim_destroy(trio.sim);
}
END_TEST

START_TEST(supervisor_replaces_a_stalled_master_by_the_replica_of_lowest_priority)
{
    struct trio trio = trio_start(1, ALWAYS);
    struct supervisor supervisor;
    host_do(trio.other, "CONFIG SET replica-priority 10");
    host_do(trio.master, "SET acknowledged 1");
    start_supervisor(&supervisor, trio.master);
    stall_master(trio.master);
    supervise_for(&supervisor, HEALTH_PATIENCE_US);
    ck_assert(!is_master(trio.other));
    supervise_for(&supervisor, DOWN_AFTER_US + 3 * LOOKOUT_PERIOD_US);
    ck_assert(is_master(trio.other) && holds_key(trio.other, 0, "acknowledged"));
    await_sync(trio.replica, trio.other);

    disk_relieve(trio.master);
    supervise_for(&supervisor, US_PER_S);
    await_sync(trio.master, trio.other);
    supervisor_stop(&supervisor);
    sim_destroy(trio.sim);
}
END_TEST

START_TEST(replica_whose_sync_hangs_is_unfit_and_leaves_the_quorum)
{
    struct trio trio = trio_start(1, ALWAYS "min-replicas-to-write 2\nmin-replicas-max-lag 1");
    hang_disk(trio.replica);
    host_do(trio.master, "SET key 1");
    assert_patient(trio.replica);
    ck_assert_reply_starts(host_ask(trio.replica, "PING"), "-MISCONF Writes are waiting");
    ck_assert_info(trio.replica, "health_status", "disk_stalled");
    ck_assert_info(trio.replica, "master_link_status", "down");
    ck_assert_int_eq(host_info(trio.replica, "slave_priority"), 0);
    ck_assert_reply_starts(
        host_ask(trio.master, "FAILOVER TO %s %d", trio.replica->address, HOST_PORT),
        "-ERR FAILOVER target replica is not applying");
    sim_run_for(trio.sim, 2 * US_PER_S);
    ck_assert_reply_starts(host_ask(trio.master, "SET key 2"), "-NOREPLICAS");

    disk_relieve(trio.replica);
    sim_run_for(trio.sim, MARGIN_US);
    assert_healthy(trio.replica);
    host_do(trio.master, "SET key 3");
    ck_assert_uint_eq(host_count_logged(trio.master, "Lost replica"), 0);
    trio_finish(&trio);
}
END_TEST

static void hang_sync_under_everysec(bool is_on_replica)
{
    struct trio trio = trio_start(1, EVERYSEC);
    struct host *host = is_on_replica ? trio.replica : trio.master;
    hang_disk(host);
    host_do(trio.master, "SET key 1");
    SIM_AWAIT(trio.sim, host->node->aof->sync.file, SETTLE_US);
    assert_patient(host);
    ck_assert_info(host, "health_faults", "fsync_late");
    ck_assert_str_eq(host_ask(host, "PING"), "PONG");
    ck_assert_int_eq(host_info(host, "health_ready"), 1);
    ck_assert_int_eq(host_info(trio.replica, "slave_priority"), 100);
    host_do(trio.master, "SET key 2");
    ck_assert_str_eq(host_do(trio.master, "WAIT 2 100"), "2");

    disk_relieve(host);
    sim_run_for(trio.sim, MARGIN_US);
    assert_healthy(host);
    trio_finish(&trio);
}

START_TEST(late_sync_under_everysec_is_reported_and_holds_nothing)
{
    hang_sync_under_everysec(false);
    hang_sync_under_everysec(true);
}
END_TEST

START_TEST(paused_replica_is_not_applying_once_writes_have_waited)
{
    struct trio trio = trio_start(1, "repl-ping-replica-period 3600");
    host_do(trio.replica, "CLIENT PAUSE 60000 WRITE");
    sim_run_for(trio.sim, 2 * HEALTH_PATIENCE_US);
    assert_healthy(trio.replica); /* nothing waits so far */
    host_do(trio.master, "SET key 1");
    assert_patient(trio.replica);
    ck_assert_info(trio.replica, "health_status", "not_applying");
    ck_assert_str_eq(host_ask(trio.replica, "PING"), "PONG");
    ck_assert_int_eq(host_info(trio.replica, "slave_priority"), 0);
    ck_assert_int_eq(host_info(trio.replica, "health_ready"), 0);
    ck_assert_ptr_nonnull(strstr(host_do(trio.master, "INFO"), ",health=not_applying"));

    host_do(trio.replica, "CLIENT UNPAUSE");
    sim_run_for(trio.sim, MARGIN_US);
    assert_healthy(trio.replica);
    ck_assert_ptr_null(strstr(host_do(trio.master, "INFO"), ",health="));
    trio_finish(&trio);
}
END_TEST

/* The replica has the better priority, but its disk recovers only after the master has gone. */
START_TEST(replica_that_missed_writes_while_stuck_is_not_promoted)
{
    struct trio trio = trio_start(1, EVERYSEC);
    struct supervisor supervisor;
    host_do(trio.replica, "CONFIG SET replica-priority 10");
    start_supervisor(&supervisor, trio.master);
    disk_trouble(trio.replica, TROUBLE_FULL);
    host_do(trio.master, "SET unlogged 1");
    supervise_for(&supervisor, MARGIN_US);
    host_do(trio.master, "SET missed 1");
    supervise_for(&supervisor, MARGIN_US);
    network_separate(trio.master, trio.replica);
    host_crash(trio.master, CRASH_KILL);
    SIM_AWAIT(trio.sim, !link_is_up(trio.replica), SETTLE_US);
    disk_relieve(trio.replica);
    sim_run_for(trio.sim, MARGIN_US);
    ck_assert(!holds_key(trio.replica, 0, "missed"));
    ck_assert_info(trio.replica, "health_faults", "link_down,catching_up");
    ck_assert_str_eq(host_ask(trio.replica, "PING"), "PONG");
    ck_assert_int_eq(host_info(trio.replica, "slave_priority"), 0);
    ck_assert_int_eq(host_info(trio.other, "slave_priority"), 100);

    supervise_for(&supervisor, 2 * US_PER_S);
    ck_assert_ptr_eq(supervisor.master, trio.other);
    await_sync(trio.replica, trio.other);
    ck_assert(holds_key(trio.replica, 0, "missed"));
    assert_healthy(trio.replica);
    supervisor_stop(&supervisor);
    sim_destroy(trio.sim);
}
END_TEST

START_TEST(replica_that_was_briefly_master_on_a_full_disk_recovers)
{
    struct trio trio = trio_start(1, EVERYSEC);
    host_do(trio.master, "SET key 1");
    trio_await_sync(&trio);
    disk_trouble(trio.replica, TROUBLE_FULL);
    host_do(trio.replica, "REPLICAOF NO ONE");
    ck_assert_info(trio.replica, "health_status", "aof_failed");
    host_do(trio.replica, "REPLICAOF %s %d", trio.master->address, HOST_PORT);
    SIM_AWAIT(trio.sim, link_is_up(trio.replica), SETTLE_US);

    disk_relieve(trio.replica);
    sim_run_for(trio.sim, MARGIN_US);
    assert_healthy(trio.replica);
    host_do(trio.master, "SET later 1");
    trio_await_sync(&trio);
    host_crash(trio.replica, CRASH_KILL);
    restart(trio.replica);
    ck_assert(holds_key(trio.replica, 0, "later"));
    trio_finish(&trio);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        master_whose_sync_hangs_fails_ping_until_the_disk_answers,
        master_whose_disk_is_only_slow_stays_healthy,
        failover_from_a_master_whose_sync_hangs_completes_with_every_write,
        supervisor_replaces_a_stalled_master_by_the_replica_of_lowest_priority,
        replica_whose_sync_hangs_is_unfit_and_leaves_the_quorum,
        late_sync_under_everysec_is_reported_and_holds_nothing,
        paused_replica_is_not_applying_once_writes_have_waited,
        replica_that_missed_writes_while_stuck_is_not_promoted,
        replica_that_was_briefly_master_on_a_full_disk_recovers,
        NULL,
    };
    return run_tests("health", tests);
}
