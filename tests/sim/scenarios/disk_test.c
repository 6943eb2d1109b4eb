/* Each kind of disk fault at the Nth operation, for every N. Afterwards the power is cut, and the
 * node must start with all of the old data or all of the new. */
#include "server/persistence/bgsave.h"
#include "server/persistence/sync_file.h"
#include "topology.h"

#include <stdlib.h>

#define SETTINGS QUICK_TIMEOUTS TINY_BACKLOG "rdbcompression no\n"

enum { POWER_CUT_SEEDS = 4 };

struct trial {
    struct sim *sim;
    struct host *master;
    enum disk_fault fault;
    uint64_t spared;
    uint64_t failing;
    struct digest old, new;
};

/* The new data takes several writes to save. */
static void change_data(struct trial *trial)
{
    trial->old = digest_of(trial->master);
    host_do(trial->master, "DEBUG POPULATE 5 new 120000");
    trial->new = digest_of(trial->master);
}

static void plan_fault(const struct trial *trial, struct host *host)
{
    host->disk.volume.tears_holes = true;
    disk_plan_fault(&host->disk, trial->fault, trial->spared, trial->failing);
}

/* Returns whether the new data came back. */
static bool survives_restart(const struct trial *trial, struct host *host)
{
    if (host->node)
        host_crash(host, CRASH_POWER_CUT);
    disk_repair(&host->disk);
    restart(host);
    ck_assert(has_digest(host, trial->old) || has_digest(host, trial->new));
    ck_assert_ptr_null(volume_find(&host->disk.volume, HOST_DIR "/dump.rdb.saving"));
    return has_digest(host, trial->new);
}

/* A scenario returns whether it got as far as the fault. */
static void try_every_fault(bool (*scenario)(struct trial *), uint64_t least_operations)
{
    static const struct {
        enum disk_fault fault;
        uint64_t failing;
        uint64_t seeds;
    } kinds[] = {
        {DISK_FULL, DISK_UNTIL_REPAIRED, 1},
        {DISK_ERROR, DISK_UNTIL_REPAIRED, 1},
        {DISK_ERROR, 1, 1},
        {DISK_KILL, 1, 1},
        {DISK_POWER_CUT, 1, POWER_CUT_SEEDS},
    };
    uint64_t seed = 0;
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        uint64_t spared = 0;
        for (bool was_reached = true; was_reached; spared++) {
            for (uint64_t left = kinds[i].seeds; left > 0; left--) {
                struct trial trial = {sim_create(++seed), NULL, kinds[i].fault, spared,
                                      kinds[i].failing};
                trial.sim->pace.short_io_percent = 0;
                trial.sim->pace.clock_read_us = 2 * SLICE_MAX_US;
                trial.master = start_master(trial.sim, SETTINGS);
                host_do(trial.master, "DEBUG POPULATE 10 old");
                was_reached = scenario(&trial);
                sim_destroy(trial.sim);
            }
        }
        ck_assert_uint_gt(spared, least_operations);
    }
}

static bool save(struct trial *trial)
{
    struct host *master = trial->master;
    host_do(master, "SAVE");
    change_data(trial);
    plan_fault(trial, master);
    bool is_acknowledged = strcmp(host_ask(master, "SAVE"), "OK") == 0;
    bool was_reached = master->disk.fault_was_reached;
    ck_assert(is_acknowledged != was_reached);
    if (master->node)
        ck_assert(has_digest(master, trial->new));
    ck_assert(survives_restart(trial, master) || !is_acknowledged);
    host_do(master, "SAVE");
    return was_reached;
}

START_TEST(save_leaves_the_old_file_or_the_new_and_is_acknowledged_only_once_it_lasts)
{
    try_every_fault(save, 6);
}
END_TEST

static bool disk_is_idle(const struct host *host)
{
    return !host->node || (!host->node->sync_file->file && host->io.jobs_in_flight == 0);
}

/* Returns a replica that has the old data on disk, and is about to ask for a full sync. */
static struct host *fall_behind(struct trial *trial)
{
    struct host *replica = start_replica(trial->master, SETTINGS "save 3600 1000000");
    await_sync(replica, trial->master);
    SIM_AWAIT(trial->sim, disk_is_idle(replica) && disk_is_idle(trial->master), SETTLE_US);
    network_separate(trial->master, replica);
    change_data(trial);
    SIM_AWAIT(trial->sim, !link_is_up(replica), SETTLE_US);
    network_heal(trial->master, replica);
    return replica;
}

/* A disk that merely fails does not keep the replica from following. */
static bool receive_full_sync(struct trial *trial)
{
    struct host *replica = fall_behind(trial);
    plan_fault(trial, replica);
    SIM_AWAIT(trial->sim,
              !replica->node || (is_in_sync(replica, trial->master) && disk_is_idle(replica)),
              SETTLE_US);
    bool was_reached = replica->disk.fault_was_reached;
    network_separate(trial->master, replica);
    ck_assert(survives_restart(trial, replica) || was_reached);
    ck_assert_ptr_null(volume_find(&replica->disk.volume, HOST_DIR "/dump.rdb.incoming"));
    network_heal(trial->master, replica);
    await_sync(replica, trial->master);
    return was_reached;
}

START_TEST(full_sync_leaves_a_replica_with_the_old_file_or_the_new)
{
    try_every_fault(receive_full_sync, 6);
}
END_TEST

static bool send_full_sync(struct trial *trial)
{
    struct host *master = trial->master;
    host_do(master, "CONFIG SET save '3600 1' repl-diskless-sync no");
    struct host *replica = fall_behind(trial);
    plan_fault(trial, master);
    SIM_AWAIT(trial->sim, master->disk.fault_was_reached || link_is_up(replica), SETTLE_US);
    sim_run_for(trial->sim, 10 * US_PER_MS);
    bool was_reached = master->disk.fault_was_reached;
    ck_assert(has_digest(replica, trial->old) || has_digest(replica, trial->new));
    disk_repair(&master->disk);
    if (master->node)
        ck_assert(!master->node->bgsave->last_failed);
    else
        survives_restart(trial, master);
    await_sync(replica, master);
    return was_reached;
}

START_TEST(master_whose_disk_fails_sends_no_broken_snapshot)
{
    try_every_fault(send_full_sync, 8);
}
END_TEST

/* A file that cannot be read must not be taken for an empty dataset. */
static bool load(struct trial *trial)
{
    struct host *master = trial->master;
    change_data(trial);
    host_do(master, "SAVE");
    host_crash(master, CRASH_KILL);
    plan_fault(trial, master);
    host_start(master);
    SIM_AWAIT(trial->sim, !master->node || host_is_serving(master), SETTLE_US);
    bool was_reached = master->disk.fault_was_reached;
    ck_assert(master->node ? has_digest(master, trial->new)
                           : master->is_dead || master->exit_status);
    ck_assert(survives_restart(trial, master));
    return was_reached;
}

START_TEST(fault_while_loading_stops_the_start_and_harms_no_file)
{
    try_every_fault(load, 6);
}
END_TEST

/* Increments until one fails, with a rewrite on the way. The counter tells what lasted. */
static bool log_writes(struct trial *trial)
{
    struct host *master = trial->master;
    host_crash(master, CRASH_KILL);
    host_configure(master, "appendonly yes\nappendfsync always");
    restart(master);
    host_do(master, "SET counter 0");
    struct host *replica = start_replica(master, SETTINGS);
    await_sync(replica, master);
    disk_plan_fault(&master->disk, trial->fault, trial->spared, trial->failing);
    int64_t acknowledged = 0;
    while (acknowledged < 8 &&
           number_parse(bytes_from(host_ask(master, "INCR counter")), &acknowledged)) {
        if (acknowledged == 2)
            host_ask(master, "BGREWRITEAOF");
    }
    sim_run_for(trial->sim, 50 * US_PER_MS);
    bool was_reached = master->disk.fault_was_reached;
    host_crash(master, CRASH_POWER_CUT);
    disk_repair(&master->disk);
    restart(master);
    int64_t kept = strtoll(host_do(master, "GET counter"), NULL, 10);
    ck_assert(kept == acknowledged || (was_reached && kept == acknowledged + 1));
    await_sync(replica, master);
    ck_assert_int_eq(host_info(master, "sync_full"), 0);
    return was_reached;
}

START_TEST(log_that_is_always_synced_keeps_each_acknowledged_write_through_a_rewrite)
{
    try_every_fault(log_writes, 30);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        save_leaves_the_old_file_or_the_new_and_is_acknowledged_only_once_it_lasts,
        full_sync_leaves_a_replica_with_the_old_file_or_the_new,
        master_whose_disk_fails_sends_no_broken_snapshot,
        fault_while_loading_stops_the_start_and_harms_no_file,
        log_that_is_always_synced_keeps_each_acknowledged_write_through_a_rewrite,
        NULL,
    };
    return run_tests("disk faults", tests);
}
