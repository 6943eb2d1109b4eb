#include "random/watch.h"

#include "base/fields.h"
#include "topology.h"

/* A rewrite that has failed on a replica that ignores errors waits longest for its next try. */
#define RECOVERY_US (30 * US_PER_S)

/* The config files stay as they are until each node has obeyed, so that an old master that restarts
 * comes back as a master. */
static void on_switch(struct supervisor *supervisor)
{
    struct keeper *keeper = CONTAINER_OF(supervisor, struct watch, supervisor)->keeper;
    for (size_t i = 1; i < keeper->sim->host_count; i++) {
        if (supervisor->wards[i].is_known)
            keeper->upstream[i] = i == supervisor->master->index ? NULL : supervisor->master;
    }
}

void watch_start(struct watch *watch, struct keeper *keeper, bool promotes)
{
    struct sim *sim = keeper->sim;
    watch->keeper = keeper;
    watch->canary = (struct canary){sim};
    supervisor_start(&watch->supervisor, keeper_master(keeper),
                     promotes ? sim_between(sim, 350 * US_PER_MS, 800 * US_PER_MS) : 0,
                     (struct supervisor_hooks){judge_choice, on_switch, keeper_configure});
    keeper->is_supervised = promotes;
}

void watch_stop(struct watch *watch)
{
    struct keeper *keeper = watch->keeper;
    supervisor_stop(&watch->supervisor);
    canary_stop(&watch->canary);
    for (size_t i = 1; keeper->is_supervised && i < keeper->sim->host_count; i++)
        keeper_configure(keeper->sim->hosts[i], keeper->upstream[i]);
    keeper->is_supervised = false;
}

void watch_act(struct watch *watch)
{
    supervisor_act(&watch->supervisor);
    canary_act(&watch->canary);
}

/* A bound on staleness may be tighter than this world's network allows. */
static bool is_healthy(const struct lookout *lookout)
{
    const struct config *config = &lookout->host->node->config;
    return lookout->has_pong &&
           (lookout_says(lookout, "health_faults", "") ||
            lookout_says(lookout, "health_faults", "stale")) &&
           (lookout_says(lookout, "role", "master") ||
            (lookout_says(lookout, "master_link_status", "up") &&
             lookout_number(lookout, "slave_priority", -1) == config->replica_priority));
}

static const struct lookout *find_sick(const struct supervisor *supervisor)
{
    for (size_t i = 1; i < supervisor->sim->host_count; i++) {
        if (!is_healthy(&supervisor->wards[i].lookout))
            return &supervisor->wards[i].lookout;
    }
    return NULL;
}

void watch_await_health(struct keeper *keeper)
{
    struct sim *sim = keeper->sim;
    struct watch watch;
    int64_t limit_us = sim->now_us + RECOVERY_US;
    host_do(keeper_master(keeper), "CONFIG SET maxmemory 0");
    watch_start(&watch, keeper, false);
    for (const struct lookout *sick; (sick = find_sick(&watch.supervisor));) {
        DEMAND(sim->now_us < limit_us, sick->host, "health", "it does not recover from: %.*s",
               BYTES_SHOWN(field_text(buffer_bytes(&sick->info), "health_faults")));
        watch_act(&watch);
        sim_run_for(sim, 20 * US_PER_MS);
    }
    watch_stop(&watch);
}
