/* How old a replica's data can be. Once it has applied an offset that its master had reached by
 * some moment, it has all that the master had at that moment. */
#pragma once

#include "history/repl_stream.h"

enum { FRESHNESS_CLAIMS = 32, STALENESS_UNKNOWN = -1 };

struct freshness_claim {
    int64_t at_us; /* monotonic */
    struct history_id id;
    int64_t offset;
};

/* All zeroes has no proof. */
struct freshness {
    bool is_proven;
    struct freshness_claim proven;
    size_t count;
    struct freshness_claim waiting[FRESHNESS_CLAIMS]; /* oldest first */
};

/* The master's stream ended at that position, or before it, at `claim.at_us`. */
void freshness_note(struct freshness *freshness, const struct repl_stream *stream,
                    struct freshness_claim claim);

/* Or STALENESS_UNKNOWN. */
int64_t freshness_staleness_us(struct freshness *freshness, const struct repl_stream *stream,
                               int64_t monotonic_us);
