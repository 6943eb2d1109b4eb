/* The log under each kind of disk fault at the Nth operation, for every N. Afterwards the node is
 * killed or its power is cut, and it must load a prefix of history with all that it promised.
 *
 * History is one list that gets 0, 1, 2 and so on, so a prefix of it is known by its length. */
#include "server/persistence/aof.h"
#include "server/persistence/aof_rewrite.h"
#include "topology.h"

#include <stdlib.h>

#define LOG_ON "appendonly yes\n"

enum { WRITE_PERIOD_US = 700, EVERYSEC_LOSS_US = 2 * US_PER_S };

struct trial {
    struct sim *sim;
    struct host *master;
    const char *policy;
    enum disk_fault fault;
    uint64_t spared;
    uint64_t failing;
    enum crash ending; /* unless the fault is a crash */
    bool tears_holes;
    int64_t acknowledged;
    int64_t synced; /* known to be, whatever the policy */
};

static int64_t length_on(struct host *host)
{
    return strtoll(host_do(host, "LLEN list"), NULL, 10);
}

/* A write that fails may or may not be applied, so each asks where the list is. */
static bool write_next(struct trial *trial)
{
    struct host *master = trial->master;
    if (!master->node)
        return false;
    int64_t length = strtoll(host_ask(master, "LLEN list"), NULL, 10);
    if (!master->node)
        return false;
    const char *reply = host_ask(master, "RPUSH list %d", (int)length);
    bool is_acknowledged = strtoll(reply, NULL, 10) == length + 1;
    EXPECT(is_acknowledged || !master->node || strncmp(reply, "-MISCONF", 8) == 0);
    if (is_acknowledged)
        trial->acknowledged = length + 1;
    return is_acknowledged;
}

static void write_some(struct trial *trial, int count, int64_t period_us)
{
    for (int i = 0; i < count; i++) {
        write_next(trial);
        sim_run_for(trial->sim, period_us);
    }
}

static bool is_rewriting(const struct host *host)
{
    const struct aof_rewrite *rewrite = host->node ? &host->node->aof->rewrite : NULL;
    return rewrite &&
           (rewrite->state != REWRITE_IDLE || (rewrite->is_wanted && !rewrite->failures));
}

static bool has_whole_log(const struct host *host)
{
    return host->node && host->node->aof->state == AOF_WHOLE;
}

static void start_with_data(struct trial *trial, const char *settings)
{
    struct buffer text = {0};
    buffer_printf(&text, QUICK_TIMEOUTS TINY_BACKLOG "appendfsync %s\n%s", trial->policy, settings);
    trial->master = start_master(trial->sim, buffer_text(&text));
    buffer_free(&text);
    write_some(trial, 2, 0);
    host_do(trial->master, "SAVE");
    trial->synced = trial->acknowledged;
}

static void plan_fault(const struct trial *trial, struct host *host)
{
    host->disk.volume.tears_holes = trial->tears_holes;
    disk_plan_fault(&host->disk, trial->fault, trial->spared, trial->failing);
}

static void expect_prefix(struct host *host, int64_t least)
{
    int64_t length = length_on(host);
    struct buffer expected = {0};
    for (int i = 0; i < length; i++)
        buffer_printf(&expected, "%s%d", i ? ", " : "[", i);
    buffer_append(&expected, BYTES("]"));
    const char *list = host_do(host, "LRANGE list 0 -1");
    if (length < least || strcmp(list, buffer_text(&expected)) != 0)
        sim_fail(host->sim, "%d writes were promised, and the list is %s", (int)least, list);
    buffer_free(&expected);
}

static void truncate_as_advised(struct host *host)
{
    const char *refusal = strstr(buffer_text(&host->log), "Cannot load ");
    const char *advice = refusal ? strstr(refusal, "truncate -s ") : NULL;
    if (!advice)
        sim_fail(host->sim, "the start is refused:\n%s", buffer_text(&host->log));
    refusal += strlen("Cannot load ");
    struct buffer path = {0};
    buffer_append(&path, (struct bytes){refusal, strcspn(refusal, ":")});
    inode_truncate(volume_find(&host->disk.volume, buffer_text(&path)),
                   strtoul(advice + strlen("truncate -s "), NULL, 10));
    buffer_free(&path);
}

static void start_and_await(struct host *host)
{
    host_start(host);
    SIM_AWAIT(host->sim, !host->node || host_is_serving(host), SETTLE_US);
}

/* A power cut leaves a hole before the end of a file on some file systems, and on any after a sync
 * that failed. That looks like damage, so the start is refused; its advice must break no promise.
 */
static void end_and_restart(const struct trial *trial, struct host *host)
{
    /* A sync that failed is reported to one process only, which must live to hear of it. */
    if (trial->fault == DISK_FULL)
        sim_run_for(trial->sim, 10 * US_PER_MS);
    if (host->node)
        host_crash(host, trial->ending);
    disk_repair(&host->disk);
    bool may_have_hole = host->is_off && (trial->tears_holes || trial->fault == DISK_ERROR);
    host->disk.volume.tears_holes = false;
    host->log.size = 0;
    start_and_await(host);
    if (host->node)
        return;
    if (!may_have_hole)
        sim_fail(host->sim, "the start is refused:\n%s", buffer_text(&host->log));
    truncate_as_advised(host);
    restart(host);
}

/* Returns whether the scenario got as far as the fault. */
static bool expect_promises_kept(struct trial *trial, bool log_was_whole)
{
    struct host *master = trial->master;
    bool was_reached = master->disk.fault_was_reached;
    bool loses_power = master->node ? trial->ending == CRASH_POWER_CUT : master->is_off;
    bool keeps_all = log_was_whole && (!loses_power || strcmp(trial->policy, "always") == 0);
    end_and_restart(trial, master);
    expect_prefix(master, keeps_all ? trial->acknowledged : trial->synced);

    /* What it has served once stays, and the files can be written on. */
    EXPECT(write_next(trial));
    host_crash(master, CRASH_POWER_CUT);
    restart(master);
    expect_prefix(master, trial->acknowledged - (strcmp(trial->policy, "always") != 0));
    return was_reached;
}

/* Writes must be taken again once a disk that failed for a moment is back. */
static void await_recovery(struct trial *trial)
{
    if (trial->fault != DISK_ERROR || trial->failing == DISK_UNTIL_REPAIRED)
        return;
    disk_repair(&trial->master->disk);
    SIM_AWAIT(trial->sim, has_whole_log(trial->master) && !aof_refusal(trial->master->node->aof),
              SETTLE_US);
    write_next(trial);
}

static void try_every_fault(bool (*scenario)(struct trial *), const char *policy,
                            uint64_t least_operations)
{
    static const struct trial kinds[] = {
        {.fault = DISK_FULL, .failing = DISK_UNTIL_REPAIRED, .ending = CRASH_KILL},
        {.fault = DISK_ERROR, .failing = DISK_UNTIL_REPAIRED, .ending = CRASH_POWER_CUT},
        {.fault = DISK_ERROR, .failing = 1, .ending = CRASH_POWER_CUT},
        {.fault = DISK_KILL, .failing = 1, .ending = CRASH_KILL},
        {.fault = DISK_POWER_CUT, .failing = 1, .ending = CRASH_POWER_CUT},
        {.fault = DISK_POWER_CUT, .failing = 1, .ending = CRASH_POWER_CUT, .tears_holes = true},
    };
    uint64_t seed = 0;
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        uint64_t spared = 0;
        for (bool was_reached = true; was_reached; spared++) {
            struct trial trial = kinds[i];
            trial.sim = sim_create(++seed);
            trial.policy = policy;
            trial.spared = spared;
            was_reached = scenario(&trial);
            sim_destroy(trial.sim);
        }
        ck_assert_uint_gt(spared, least_operations);
    }
}

static bool append(struct trial *trial)
{
    start_with_data(trial, LOG_ON);
    plan_fault(trial, trial->master);
    write_some(trial, 3, WRITE_PERIOD_US);
    sim_run_for(trial->sim, EVERYSEC_LOSS_US);
    if (strcmp(trial->policy, "everysec") == 0 && !trial->master->disk.fault_was_reached)
        trial->synced = trial->acknowledged;
    write_some(trial, 3, WRITE_PERIOD_US);
    await_recovery(trial);
    return expect_promises_kept(trial, true);
}

START_TEST(each_fsync_policy_keeps_its_promise)
{
    try_every_fault(append, "always", 6);
    try_every_fault(append, "everysec", 6);
    try_every_fault(append, "no", 6);
}
END_TEST

static void write_while_rewriting(struct trial *trial)
{
    for (int left = 1000; is_rewriting(trial->master); left--) {
        EXPECT(left > 0);
        write_some(trial, 1, WRITE_PERIOD_US);
    }
}

static bool rewrite(struct trial *trial)
{
    start_with_data(trial, LOG_ON);
    write_next(trial);
    int64_t before = trial->acknowledged;
    plan_fault(trial, trial->master);
    host_ask(trial->master, "BGREWRITEAOF");
    write_while_rewriting(trial);
    if (!trial->master->disk.fault_was_reached)
        trial->synced = before;
    write_next(trial);
    await_recovery(trial);
    return expect_promises_kept(trial, true);
}

START_TEST(rewrite_loses_nothing_at_any_step)
{
    try_every_fault(rewrite, "always", 25);
    try_every_fault(rewrite, "no", 25);
}
END_TEST

static bool turn_on(struct trial *trial)
{
    start_with_data(trial, "");
    host_configure(trial->master, LOG_ON);
    write_next(trial);
    plan_fault(trial, trial->master);
    host_ask(trial->master, "CONFIG SET appendonly yes");
    write_while_rewriting(trial);
    await_recovery(trial);
    bool is_whole = has_whole_log(trial->master);
    write_next(trial);
    return expect_promises_kept(trial, is_whole);
}

START_TEST(log_that_is_turned_on_takes_over_from_the_snapshot_at_any_step)
{
    try_every_fault(turn_on, "always", 20);
}
END_TEST

static bool save(struct trial *trial)
{
    start_with_data(trial, LOG_ON);
    write_next(trial);
    plan_fault(trial, trial->master);
    if (strcmp(host_ask(trial->master, "SAVE"), "OK") == 0)
        trial->synced = trial->acknowledged;
    write_next(trial);
    return expect_promises_kept(trial, true);
}

START_TEST(save_counts_even_if_the_log_is_never_synced)
{
    try_every_fault(save, "no", 5);
}
END_TEST

/* A file that cannot be read must not be taken for a shorter history. */
static bool start(struct trial *trial)
{
    start_with_data(trial, LOG_ON);
    struct host *master = trial->master;
    write_some(trial, 2, 0);
    host_crash(master, CRASH_KILL);
    plan_fault(trial, master);
    start_and_await(master);
    if (master->node)
        EXPECT(holds_key(master, 0, "list"));
    return expect_promises_kept(trial, true);
}

START_TEST(fault_during_replay_harms_no_file)
{
    try_every_fault(start, "always", 15);
}
END_TEST

static bool receive_full_sync(struct trial *trial)
{
    start_with_data(trial, "");
    struct host *master = trial->master;
    struct host *replica = start_replica(master, QUICK_TIMEOUTS LOG_ON "appendfsync always");
    await_sync(replica, master);
    network_separate(master, replica);
    int64_t promised = trial->acknowledged;
    write_next(trial);
    host_do(master, "DEBUG POPULATE 1 beyond-the-backlog 200000");
    host_do(master, "DEL beyond-the-backlog:0");
    SIM_AWAIT(trial->sim, !link_is_up(replica), SETTLE_US);
    plan_fault(trial, replica);
    network_heal(master, replica);
    SIM_AWAIT(trial->sim, replica->disk.fault_was_reached || link_is_up(replica), SETTLE_US);
    write_some(trial, 2, WRITE_PERIOD_US);
    if (strcmp(host_do(master, "WAITAOF 0 1 1000"), "[0, 1]") == 0)
        promised = trial->acknowledged;
    bool was_reached = replica->disk.fault_was_reached;
    EXPECT(was_reached || (promised == trial->acknowledged && master->node->stats.sync_full == 2));
    network_separate(master, replica);
    end_and_restart(trial, replica);
    expect_prefix(replica, promised);
    network_heal(master, replica);
    await_sync(replica, master);
    return was_reached;
}

START_TEST(full_sync_leaves_a_replica_with_the_old_log_or_the_new)
{
    try_every_fault(receive_full_sync, "no", 20);
}
END_TEST

static bool resume_from_disk(struct trial *trial)
{
    start_with_data(trial, "repl-backlog-disk-size 1mb\n");
    struct host *master = trial->master;
    struct host *replica = start_replica(master, QUICK_TIMEOUTS);
    await_sync(replica, master);
    sim_run_for(trial->sim, US_PER_S);
    network_separate(master, replica);
    plan_fault(trial, master);
    for (int i = 0; i < 3; i++) {
        host_do(master, "DEBUG POPULATE 1 large 280000");
        host_do(master, "DEL large:0");
        write_some(trial, 1, US_PER_S);
    }
    network_heal(master, replica);
    await_sync(replica, master);
    EXPECT(master->disk.fault_was_reached || master->node->stats.sync_full == 1);
    return master->disk.fault_was_reached;
}

START_TEST(backlog_on_a_failing_disk_never_sends_wrong_bytes)
{
    uint64_t spared = 0;
    for (bool was_reached = true; was_reached; spared++) {
        struct trial trial = {sim_create(spared), NULL, "no", DISK_ERROR, spared, 1};
        trial.sim->pace.short_io_percent = 0;
        was_reached = resume_from_disk(&trial);
        sim_destroy(trial.sim);
    }
    ck_assert_uint_gt(spared, 10);
}
END_TEST

START_TEST(rewrite_gets_its_turn_while_syncs_follow_each_other_without_a_gap)
{
    struct sim *sim = sim_create(1);
    struct host *master = start_master(sim, LOG_ON "appendfsync always");
    write_next(&(struct trial){sim, master});
    struct sim_client *client = sim_client_connect(master);
    host_do(master, "BGREWRITEAOF");
    sim->pace.job_delay_us = 20 * US_PER_MS;
    for (int left = 2000; is_rewriting(master); left--) {
        EXPECT(left > 0);
        sim_client_send(client, "INCR counter");
        sim_run_for(sim, US_PER_MS / 2);
    }
    ck_assert_uint_eq(master->node->aof->rewrite.count, 2);
    sim_destroy(sim);
}
END_TEST

START_TEST(link_outlasts_repl_timeout_while_the_masters_disk_is_full)
{
    struct trio trio = trio_start(1, QUICK_TIMEOUTS LOG_ON);
    disk_plan_fault(&trio.master->disk, DISK_FULL, 0, DISK_UNTIL_REPAIRED);
    ck_assert_ptr_nonnull(strstr(host_ask(trio.master, "SET key v"), "-MISCONF"));
    sim_run_for(trio.sim, 20 * US_PER_S);
    ck_assert(link_is_up(trio.replica) && !holds_key(trio.replica, 0, "key"));
    ck_assert_uint_eq(trio.master->node->stats.sync_partial_ok, 0);
    disk_repair(&trio.master->disk);
    trio_finish(&trio);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        each_fsync_policy_keeps_its_promise,
        rewrite_loses_nothing_at_any_step,
        log_that_is_turned_on_takes_over_from_the_snapshot_at_any_step,
        save_counts_even_if_the_log_is_never_synced,
        fault_during_replay_harms_no_file,
        full_sync_leaves_a_replica_with_the_old_log_or_the_new,
        backlog_on_a_failing_disk_never_sends_wrong_bytes,
        rewrite_gets_its_turn_while_syncs_follow_each_other_without_a_gap,
        link_outlasts_repl_timeout_while_the_masters_disk_is_full,
        NULL,
    };
    return run_tests("log faults", tests);
}
