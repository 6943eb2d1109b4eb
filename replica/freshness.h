/* An upper bound on how stale a replica's data is.
 *
 * Each answer on the clock connection (clock_conn.h) is a claim: at this time, the master's
 * replication stream ended at this offset. Once the replica has applied that offset, the claim is
 * proven: the replica has all that the master had at that time. Staleness is the age of the newest
 * proven claim. This uses only the replica's monotonic clock and works with an idle master, but it
 * overstates staleness by up to the time between two questions, plus a round trip. */
#pragma once

#include "history/repl_stream.h"

enum { FRESHNESS_CLAIMS = 32, STALENESS_UNKNOWN = -1 };

struct freshness_claim {
    int64_t at_us; /* monotonic */
    struct history_id id;
    int64_t offset;
};

/* All zeroes is ready, with nothing proven. */
struct freshness {
    bool is_proven;
    struct freshness_claim proven;
    size_t count;
    struct freshness_claim waiting[FRESHNESS_CLAIMS]; /* oldest first */
};

/* Records that at `claim.at_us`, the master's replication stream ended at or before that offset. */
void freshness_note(struct freshness *freshness, const struct repl_stream *stream,
                    struct freshness_claim claim);

/* Returns the age of the newest proven claim, or STALENESS_UNKNOWN. */
int64_t freshness_staleness_us(struct freshness *freshness, const struct repl_stream *stream,
                               int64_t monotonic_us);
