/* The start and end of a run, and the timer that drives everything but the director. */
#pragma once

#include "chaos/lab/lab.h"

struct lab *run_create(const struct lab_options *options, const struct plan *plan);

/* Kills the nodes and releases their ports and folder. Only the results are left. */
void run_shut_down(struct lab *lab);

/* Call it even if `failure` says that the run could not be made. */
void run_destroy(struct lab *lab);
