/* Writes to the master and reads from every node, at a steady rate, on a fixed set of keys. */
#pragma once

#include "chaos/lab/lab.h"

struct workload *workload_create(struct lab *lab);
void workload_destroy(struct workload *workload);
void workload_tick(struct workload *workload, int64_t elapsed_ms);

/* The node was killed. It may come back without writes that it had shown but not written to its
 * AOF. */
void workload_forget_node(struct workload *workload, const struct lab_node *node);

/* The master was replaced, or was killed under settings that do not promise to keep anything. */
void workload_forgive_losses(struct workload *workload);

/* Starts nothing more, but for a last look at the keys that have outlived a master. */
void workload_finish(struct workload *workload);
bool workload_is_finished(const struct workload *workload);
