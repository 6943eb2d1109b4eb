/* One trouble with one disk, in a topology where all else works. Among other faults little can be
 * demanded of the outcome, and few troubles last long enough for a node to have to own up. */
#pragma once

#include "random/keeper.h"
#include "random/workload.h"

/* The nodes are healthy and in sync. Afterwards they need keeper_restore. */
void ordeal_run(struct keeper *keeper, struct workload *workload);
