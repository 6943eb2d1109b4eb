/* Active expiry by sampling, for those who want Redis's pacing: a cycle on each tick, and short
 * ones in between while it is behind. */
#pragma once

#include "server/node/node.h"

/* All zeroes is ready. */
struct sampled_expiry {
    int next_db; /* as an index of the store's `used_dbs` */
    bool ran_out_of_time;
    int64_t next_fast_cycle_us;
};

/* The limits of a cycle, as derived from active-expire-effort. */
struct sampled_pace {
    int keys_per_round;
    int tolerated_percent; /* move on to the next database if no more than this had expired */
    int64_t tick_budget_us;
    int64_t fast_budget_us;
};

struct sampled_pace sampled_expiry_pace(int64_t effort, int64_t hz);

void sampled_expiry_on_tick(struct sampled_expiry *state, struct node *node);
void sampled_expiry_between_ticks(struct sampled_expiry *state, struct node *node);
