/* The replica's estimate of its master's clock, by which it decides whether a key has expired.
 *
 * The master read its clock at some point between the replica's question and the answer, so each
 * answer gives a range of possible times. Between answers the range moves forward with this node's
 * monotonic clock, and widens to allow for drift. The replica assumes the latest time in the range,
 * so it may hide a key slightly early but never late. */
#pragma once

#include "base/compiler.h"

/* How fast two clocks are taken to drift apart, at the most. */
enum { CLOCK_DRIFT_PPM = 500 };

/* All zeroes is ready, with the master's clock unknown. */
struct master_clock {
    bool is_known;
    int64_t asked_at_us; /* monotonic */
    int64_t bound_us;    /* the latest that the master's clock can have shown at that moment */
    int64_t width_us;    /* how much earlier it may have been */
    int64_t latest_us;   /* the latest result of master_clock_read */
};

/* Between the two monotonic times, the master's clock was `time_us` or up to `width_us` less. */
void master_clock_observe(struct master_clock *clock, int64_t asked_at_us, int64_t answered_at_us,
                          int64_t time_us, int64_t width_us);

/* These require `is_known`. The reading does not go backwards for a small correction. The master's
 * true time is at most the width before the reading. */
int64_t master_clock_read(struct master_clock *clock, int64_t monotonic_us);
int64_t master_clock_width_us(const struct master_clock *clock, int64_t monotonic_us);
