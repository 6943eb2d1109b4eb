#include "random/ordeal.h"

#include "random/watch.h"
#include "server/persistence/aof.h"
#include "server/replication/failover.h"
#include "topology.h"

#include <inttypes.h>

#define STEP_US (40 * US_PER_MS)

/* Long enough for the judge to see a node break the bound. */
#define TROUBLE_US (PROGRESS_BOUND_US + 600 * US_PER_MS)
#define ELECTION_US (2 * US_PER_S)

struct ordeal {
    struct sim *sim;
    struct keeper *keeper;
    struct workload *workload;
    struct watch watch;
    struct host *master;
    struct host *replica; /* one that follows the master directly */
    enum disk_trouble trouble;
    bool has_raised_quorum;
};

static void step(struct ordeal *ordeal)
{
    if (sim_chance(ordeal->sim, 15))
        workload_act(ordeal->workload);
    watch_act(&ordeal->watch);
    sim_run_for(ordeal->sim, STEP_US);
}

static void go_on_for(struct ordeal *ordeal, int64_t duration_us)
{
    for (int64_t end_us = ordeal->sim->now_us + duration_us; ordeal->sim->now_us < end_us;)
        step(ordeal);
}

/* The node is often given an AOF to depend on, and its disk a save or a rewrite to do. */
static void begin_trouble(struct ordeal *ordeal, struct host *host)
{
    struct sim *sim = ordeal->sim;
    if (!host->node->config.appendonly && sim_chance(sim, 60)) {
        host_do(host, "CONFIG SET appendfsync %s appendonly yes",
                sim_chance(sim, 70) ? "always" : "everysec");
        while (sim_chance(sim, 95) && host->node->aof->state != AOF_WHOLE)
            step(ordeal);
    }
    if (sim_chance(sim, 40)) {
        host_ask(host, "%s", sim_chance(sim, 40) ? "BGSAVE" : "BGREWRITEAOF");
        sim_run_for(sim, sim_between(sim, 0, 4 * sim->pace.job_delay_us));
    }
    disk_trouble(host, ordeal->trouble);
}

static void demand_write(struct host *host, const struct point *acknowledged)
{
    DEMAND(point_has(dossier_of(host)->at, acknowledged), host, "promotion",
           "it is the new master, but lacks offset %" PRId64 ", which was acknowledged long before",
           acknowledged->offset);
}

/* The judge sees to it that the target has every write. */
static void fail_over_from_master(struct ordeal *ordeal)
{
    struct host *master = ordeal->master, *target = ordeal->replica;
    watch_start(&ordeal->watch, ordeal->keeper, false);
    begin_trouble(ordeal, master);
    go_on_for(ordeal,
              sim_between(ordeal->sim, 0, sim_chance(ordeal->sim, 70) ? US_PER_S / 2 : TROUBLE_US));
    int64_t limit_us = ordeal->sim->now_us + 2 * PROGRESS_BOUND_US;
    /* It is refused while the target is connecting again. */
    while (strcmp(host_ask(master, "FAILOVER TO %s %d", target->address, HOST_PORT), "OK") != 0) {
        DEMAND(ordeal->sim->now_us < limit_us, master, "handover", "it refuses FAILOVER");
        step(ordeal);
    }
    while (!is_master(target) || master->node->failover->state != FAILOVER_NONE) {
        DEMAND(ordeal->sim->now_us < limit_us, master, "handover", "its disk holds FAILOVER up");
        step(ordeal);
    }
    keeper_plan_promotion(ordeal->keeper, target);
    COUNT_PATH(master, PATH_FAILOVER_WHILE_FULL + ordeal->trouble);
}

static void leave_master_to_supervisor(struct ordeal *ordeal)
{
    watch_start(&ordeal->watch, ordeal->keeper, true);
    go_on_for(ordeal, 2 * LOOKOUT_PERIOD_US);
    const struct point *acknowledged = ordeal->watch.canary.acknowledged;
    begin_trouble(ordeal, ordeal->master);
    go_on_for(ordeal, TROUBLE_US);
    struct host *successor = ordeal->watch.supervisor.master;
    demand_write(successor, acknowledged);
    if (successor != ordeal->master)
        COUNT_PATH(successor, PATH_SICK_MASTER_REPLACED);
}

static void lose_master(struct ordeal *ordeal)
{
    int64_t limit_us = ordeal->sim->now_us + ELECTION_US;
    host_crash(ordeal->master, sim_chance(ordeal->sim, 50) ? CRASH_KILL : CRASH_POWER_CUT);
    while (ordeal->watch.supervisor.master == ordeal->master && ordeal->sim->now_us < limit_us)
        step(ordeal);
}

/* The replica is the first choice, and its disk may recover just too late for it to catch up. */
static void lose_master_of_stuck_replica(struct ordeal *ordeal)
{
    struct host *replica = ordeal->replica;
    const struct supervisor *supervisor = &ordeal->watch.supervisor;
    watch_start(&ordeal->watch, ordeal->keeper, true);
    host_do(replica, "CONFIG SET replica-priority 1");
    begin_trouble(ordeal, replica);
    go_on_for(ordeal, 3 * LOOKOUT_PERIOD_US);
    const struct point *acknowledged = ordeal->watch.canary.acknowledged;
    go_on_for(ordeal, PROGRESS_BOUND_US);
    if (sim_chance(ordeal->sim, 70)) {
        network_separate(ordeal->master, replica); /* which drops what it has not yet applied */
        step(ordeal);
        disk_relieve(replica);
    }
    lose_master(ordeal);
    if (supervisor->master != ordeal->master)
        demand_write(supervisor->master, acknowledged);
    if (!point_has(dossier_of(replica)->at, acknowledged))
        COUNT_PATH(replica, PATH_STUCK_REPLICA_PASSED_OVER);
}

/* The master comes back with nothing, and is soon lost for good. Meanwhile the replica has stopped
 * at the new history, or has been unable to save the data that it would give up for it. */
static void lose_master_that_came_back_empty(struct ordeal *ordeal)
{
    struct host *master = ordeal->master;
    host_do(ordeal->replica, "CONFIG SET replica-on-new-history %s",
            sim_chance(ordeal->sim, 40) ? "refuse" : "backup");
    watch_start(&ordeal->watch, ordeal->keeper, true);
    go_on_for(ordeal, 2 * LOOKOUT_PERIOD_US);
    begin_trouble(ordeal, ordeal->replica);
    host_crash(master, CRASH_KILL);
    volume_free(&master->disk.volume);
    volume_init(&master->disk.volume, HOST_DIR);
    judge_forgive(master, true);
    keeper_tend(ordeal->keeper, master);
    go_on_for(ordeal, US_PER_S);
    lose_master(ordeal);
}

static void need_stuck_replica_for_quorum(struct ordeal *ordeal)
{
    struct host *master = ordeal->master;
    bool hangs = ordeal->trouble == TROUBLE_HUNG;
    int count = 0;
    for (size_t i = 1; i < ordeal->sim->host_count; i++)
        count += ordeal->keeper->upstream[i] == master;
    host_do(master,
            "CONFIG SET min-replicas-to-%s %d min-replicas-max-lag %d replica-ack-timeout-ms 100",
            sim_chance(ordeal->sim, 70) ? "write" : "ack", count, hangs ? 1 : 10);
    ordeal->has_raised_quorum = true;
    watch_start(&ordeal->watch, ordeal->keeper, false);
    begin_trouble(ordeal, ordeal->replica);
    go_on_for(ordeal, hangs ? TROUBLE_US + 2 * US_PER_S : 3 * US_PER_S / 2);
    if (ordeal->watch.canary.quorum_refusals > 0)
        COUNT_PATH(master, PATH_QUORUM_LOST);
}

/* The master keeps a backlog on disk for a lost replica, and another program takes the rest. */
static void fill_disk_around_backlog(struct ordeal *ordeal)
{
    struct host *master = ordeal->master;
    host_do(master, "CONFIG SET repl-backlog-size 16kb repl-backlog-disk-size 100kb");
    watch_start(&ordeal->watch, ordeal->keeper, false);
    network_separate(master, ordeal->replica);
    keeper_order_filler(ordeal->keeper, 7);
    go_on_for(ordeal, US_PER_S / 2);
    ordeal->trouble = TROUBLE_FULL;
    begin_trouble(ordeal, master);
    go_on_for(ordeal, US_PER_S);
}

void ordeal_run(struct keeper *keeper, struct workload *workload)
{
    static void (*const kinds[])(struct ordeal *) = {
        fail_over_from_master,
        fail_over_from_master,
        leave_master_to_supervisor,
        lose_master_of_stuck_replica,
        need_stuck_replica_for_quorum,
        fill_disk_around_backlog,
        lose_master_that_came_back_empty,
    };
    struct sim *sim = keeper->sim;
    struct ordeal ordeal = {sim, keeper, workload, .master = keeper_master(keeper)};
    do
        ordeal.replica = keeper_any_host(keeper);
    while (keeper->upstream[ordeal.replica->index] != ordeal.master);
    ordeal.trouble = (enum disk_trouble)sim_between(sim, 0, TROUBLES - 1);
    sim_note(sim, "an ordeal begins");
    SIM_PICK(sim, kinds)(&ordeal);
    watch_stop(&ordeal.watch);
    workload_stop(workload);
    if (ordeal.has_raised_quorum)
        host_do(ordeal.master, "CONFIG SET min-replicas-to-write 0 min-replicas-to-ack 0");
}
