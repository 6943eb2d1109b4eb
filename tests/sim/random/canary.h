/* A client on each master that makes one small write after another, so that the judge knows when a
 * master takes none. */
#pragma once

#include "random/judge.h"

struct canary {
    struct sim *sim;
    const struct point *acknowledged; /* the latest write that was, or NULL */
    uint64_t quorum_refusals;

    struct perch {
        struct witness witness;
        struct sim_client *client;
        uint64_t start_count; /* of its host, when it connected */
        int64_t sent_at_us;
    } perches[SIM_HOSTS];
};

/* Writes wherever that is due. The world does not move. */
void canary_act(struct canary *canary);
void canary_stop(struct canary *canary);
