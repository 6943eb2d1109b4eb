/* The check behind every simulation: the same history and offset mean the same data.
 *
 * It looks at each node after each of its turns, so it also catches a replica that deletes by
 * itself, a transaction applied in part, and a snapshot that is not the data at its offset. */
#pragma once

#include "base/compiler.h"

struct host;

struct agreement {
    struct seen_history *histories;
    size_t history_count;
    struct outline *latest; /* by host: what its node looked like at the last check */
    bool is_suspended;      /* for speed, while a test builds a large dataset */
    uint64_t comparisons;   /* of one node's data with another's */
};

/* Fails the simulation if the host's node disagrees with an earlier sighting. */
void agreement_check(struct agreement *agreement, struct host *host);

void agreement_free(struct agreement *agreement);
