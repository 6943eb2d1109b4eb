/* The faults that befall a topology. */
#pragma once

#include "random/keeper.h"

struct chaos {
    struct keeper *keeper;
    uint64_t enabled_faults; /* a bit each: a run with few kinds gets further in them */
    unsigned percent;        /* of the chances at which something happens */
};

void chaos_init(struct chaos *chaos, struct keeper *keeper);

/* One fault, one repair or nothing. The world does not move. */
void chaos_act(struct chaos *chaos);
