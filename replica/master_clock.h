/* An upper bound on the master's clock, carried forward on this node's monotonic clock. It errs
 * late: a key may be hidden slightly early, and is never shown past its deadline. */
#pragma once

#include "base/compiler.h"

/* How fast two clocks are taken to drift apart, at the most. */
enum { CLOCK_DRIFT_PPM = 500 };

/* All zeroes knows nothing. */
struct master_clock {
    bool is_known;
    int64_t asked_at_us; /* monotonic */
    int64_t bound_us;    /* on the master's clock at that moment */
    int64_t width_us;    /* how much earlier it may have been */
    int64_t latest_us;   /* that master_clock_read has returned */
};

/* Between the two monotonic times, the master's clock was `time_us` or up to `width_us` less. */
void master_clock_observe(struct master_clock *clock, int64_t asked_at_us, int64_t answered_at_us,
                          int64_t time_us, int64_t width_us);

/* These are for a clock that is known. The reading does not go back for a small correction, and
 * the master's clock is at most the width before it. */
int64_t master_clock_read(struct master_clock *clock, int64_t monotonic_us);
int64_t master_clock_width_us(const struct master_clock *clock, int64_t monotonic_us);
