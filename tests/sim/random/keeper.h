/* A topology of seeded shape and settings, and an operator who slowly keeps it in that shape:
 * restarting nodes, and pointing each at the master that it should have. */
#pragma once

#include "client.h"

struct keeper {
    struct sim *sim;
    struct host *upstream[SIM_HOSTS]; /* by host: whom it should follow, or NULL for the master */
    struct sim_client *orders[SIM_HOSTS];
    uint64_t faults_at_start[SIM_HOSTS]; /* of its disk */
    bool has_hidden_hole[SIM_HOSTS];
    int64_t hands_off_until_us; /* roles are left alone, for a handover */
    struct host *successor;     /* its target, or NULL */
    bool is_supervised;         /* roles are left to a supervisor */
};

/* Draws the world's pace, and starts a master and one to four replicas, some of them in chains. */
void keeper_start(struct keeper *keeper, struct sim *sim);

/* A new connection. Nobody waits for its replies: an order may be lost, like any request. */
struct sim_client *keeper_orders(struct keeper *keeper, struct host *host);

/* Changes the host's config file alone. `upstream` is NULL for a master. */
void keeper_configure(struct host *host, const struct host *upstream);

/* Changes the plan and the host's config file, but not the node that runs. */
void keeper_plan(struct keeper *keeper, struct host *host, struct host *upstream);

/* Likewise, makes the host the master and the old master its replica. */
void keeper_plan_promotion(struct keeper *keeper, struct host *host);

/* Sends the master so many writes of 8,000 bytes. */
void keeper_order_filler(struct keeper *keeper, int64_t count);

struct host *keeper_master(const struct keeper *keeper);
struct host *keeper_any_host(const struct keeper *keeper);

/* Starts the host's node, or tells it its role. */
void keeper_tend(struct keeper *keeper, struct host *host);

/* Ends the faults of its links, and the one that is planned for its disk. */
void keeper_heal(struct host *host);

/* Repairs everything, makes the disks ample, and steps until each node serves in its role. */
void keeper_restore(struct keeper *keeper);
