/* Replaces a master that is down, by Sentinel's rules and from PING and INFO alone.
 *
 * The master is down once PING has had no valid reply for `down_after_us`. The candidates are the
 * replicas that a master has listed, less those that are down or disconnected, have priority 0,
 * have sent no INFO lately, or lost their link long before the master went down. The lowest
 * priority wins, and then the highest offset. It is sent REPLICAOF NO ONE. Once its INFO says that
 * it is a master, the other replicas are pointed at it, and after a while the old master too. */
#pragma once

#include "lookout.h"

struct supervisor;

/* Each may be NULL. */
struct supervisor_hooks {
    /* The choice rests on an INFO that was asked for at `info_from_us`. */
    void (*on_choice)(struct host *host, int64_t info_from_us);
    void (*on_switch)(struct supervisor *supervisor);

    /* Sentinel has the node rewrite its config file. `upstream` is NULL for a master. */
    void (*on_obeyed)(struct host *host, const struct host *upstream);
};

struct supervisor {
    struct sim *sim;
    struct supervisor_hooks hooks;
    int64_t down_after_us; /* 0 if it only watches */
    struct host *master;
    struct host *chosen; /* NULL unless a promotion is under way */
    int64_t chosen_at_us;
    int64_t switched_at_us;

    struct ward {
        struct supervisor *supervisor;
        struct lookout lookout;
        bool is_known;
        int64_t fit_as_master_at_us;
        struct sim_client *orders;
        const struct host *ordered_upstream;
        int64_t ordered_at_us;
    } wards[SIM_HOSTS]; /* by host */
};

/* It watches every host that there is, but knows only `master`. */
void supervisor_start(struct supervisor *supervisor, struct host *master, int64_t down_after_us,
                      struct supervisor_hooks hooks);
void supervisor_stop(struct supervisor *supervisor);

/* To be called several times in each LOOKOUT_PERIOD_US. The world does not move. */
void supervisor_act(struct supervisor *supervisor);
