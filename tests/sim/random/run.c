#include "random/run.h"

#include "random/chaos.h"
#include "random/ordeal.h"
#include "random/watch.h"
#include "topology.h"

#define FAULTY_US (4 * US_PER_S)
#define CALM_US (US_PER_S / 4)

/* Longer than a replica backs off after a snapshot that it could not take. */
#define CONVERGENCE_US (90 * US_PER_S)

enum { SUPERVISED_PERCENT = 30, ORDEAL_PERCENT = 30 };

static void run_workload(struct workload *workload, struct chaos *chaos, struct watch *watch,
                         int64_t duration_us)
{
    struct sim *sim = workload->sim;
    for (int64_t end_us = sim->now_us + duration_us; sim->now_us < end_us;) {
        workload_act(workload);
        if (chaos)
            chaos_act(chaos);
        if (watch)
            watch_act(watch);
        sim_run_for(sim, sim_between(sim, 0, sim_chance(sim, 50) ? 40 * US_PER_MS : US_PER_MS));
    }
}

static bool holds_key_due_before(const struct host *host, int64_t wall_ms)
{
    for (int db = 0; db < host->node->store.dataset.count; db++) {
        const struct entry *soonest =
            deadlines_soonest(&store_space(&host->node->store, db)->deadlines);
        if (soonest && entry_is_due(soonest, wall_ms))
            return true;
    }
    return false;
}

/* A replica that refuses another history waits for the operator's word. */
static const struct host *find_laggard(struct keeper *keeper, const struct host *master)
{
    const struct host *laggard = NULL;
    for (size_t i = 1; i < master->sim->host_count; i++) {
        struct host *host = master->sim->hosts[i];
        if (host->node->role->is_stopped(host->node))
            keeper_restore(keeper);
        if (host != master && !is_in_sync(host, master))
            laggard = host;
    }
    return laggard;
}

static void await_convergence(struct keeper *keeper, struct host *master)
{
    struct sim *sim = keeper->sim;
    host_do(master, "CONFIG SET active-expire-strategy deadline");
    int64_t wall_ms = host_wall_ms(master), limit_us = sim->now_us + CONVERGENCE_US;
    while (holds_key_due_before(master, wall_ms))
        DEMAND(sim_step(sim, limit_us), master, "timeliness", "it keeps an overdue key");
    for (const struct host *laggard; (laggard = find_laggard(keeper, master));)
        DEMAND(sim_step(sim, limit_us), laggard, "convergence", "it does not catch up");
}

static void check_end(struct host *host, const struct host *master)
{
    DEMAND(has_digest(host, digest_of(master)), host, "convergence", "it has other data than %s",
           master->address);
    size_t stops = host_count_logged(host, "REPLICATION STOPPED");
    size_t refusals = host_count_logged(host, "is refused");
    DEMAND(stops == host_count_logged(host, "STOPPED: the master's data is of another history") &&
               refusals <= host_count_logged(host, "cannot be saved first"),
           host, "convergence", "it did not take what its master sent:\n%s",
           buffer_text(&host->log));
}

static void run_faults(struct keeper *keeper, struct workload *workload)
{
    struct chaos chaos;
    struct watch watch;
    bool is_supervised = sim_chance(keeper->sim, SUPERVISED_PERCENT);
    chaos_init(&chaos, keeper);
    if (is_supervised)
        watch_start(&watch, keeper, true);
    run_workload(workload, &chaos, is_supervised ? &watch : NULL, FAULTY_US);
    if (is_supervised)
        watch_stop(&watch);
}

static void recover(struct keeper *keeper, struct workload *workload)
{
    sim_note(keeper->sim, "the faults end");
    keeper_restore(keeper);
    if (workload) {
        run_workload(workload, NULL, NULL, CALM_US);
        workload_stop(workload);
    }
    await_convergence(keeper, keeper_master(keeper));
    watch_await_health(keeper);
}

uint64_t run_seed(uint64_t seed, struct tally *tally)
{
    struct sim *sim = sim_create(seed);
    struct judge judge;
    struct keeper keeper;
    struct workload workload;
    judge_start(&judge, sim, tally);
    keeper_start(&keeper, sim);
    workload_init(&workload, sim);
    run_faults(&keeper, &workload);
    recover(&keeper, &workload);
    if (sim_chance(sim, ORDEAL_PERCENT)) {
        ordeal_run(&keeper, &workload);
        recover(&keeper, NULL);
    }
    struct host *master = keeper_master(&keeper);
    await_convergence(&keeper, master);
    for (size_t i = 1; i < sim->host_count; i++) {
        check_end(sim->hosts[i], master);
        tally_read_log(tally, sim->hosts[i]);
        tally->counts[PATH_DISK_FILLED] += sim->hosts[i]->disk.was_outgrown;
        tally->counts[PATH_KEY_MOVED] += sim->hosts[i]->node->stats.defrag_moved_keys;
    }

    uint64_t trace = sim->trace;
    judge_free(&judge);
    sim_destroy(sim);
    return trace;
}
