/* A topology of seeded shape and settings, the faults that befall it, and an operator who slowly
 * brings it back: restarting nodes, and pointing each at the master that it should have. */
#pragma once

#include "client.h"

struct chaos {
    struct sim *sim;
    uint64_t enabled_faults;          /* a bit each: a run with few kinds gets further in them */
    struct host *upstream[SIM_HOSTS]; /* by host: whom it should follow, or NULL for the master */
    struct sim_client *orders[SIM_HOSTS];
};

/* Draws the world's pace, and starts a master and two to four replicas, some of them in chains. */
void chaos_start(struct chaos *chaos, struct sim *sim);

/* One fault or one repair. The world does not move. */
void chaos_act(struct chaos *chaos);

/* Repairs everything, and steps until each node serves in its role. Returns the master. */
struct host *chaos_end(struct chaos *chaos);
