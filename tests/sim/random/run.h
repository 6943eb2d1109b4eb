/* One seed: a topology under a workload and faults, and then without the faults. */
#pragma once

#include "random/tally.h"

/* Returns the trace. A failure prints its cause and aborts. */
uint64_t run_seed(uint64_t seed, struct tally *tally);

/* Likewise, for a run that takes snapshots while large values change. */
uint64_t run_large_values(uint64_t seed, struct tally *tally);
