/* Counts of non-negative values in fixed memory, exact to one part in 16. All zeroes is an empty
 * histogram. */
#pragma once

#include "base/compiler.h"

enum {
    HISTOGRAM_STEP_BITS = 4,
    HISTOGRAM_BINS = (64 - HISTOGRAM_STEP_BITS + 1) << HISTOGRAM_STEP_BITS
};

struct histogram {
    uint64_t count;
    uint64_t sum;
    uint64_t largest;
    uint64_t bins[HISTOGRAM_BINS];
};

void histogram_add(struct histogram *histogram, uint64_t value);

/* A value that at least `percent` of those added do not exceed; 0 if there are none. */
uint64_t histogram_percentile(const struct histogram *histogram, double percent);

/* How many of those added are less than `limit`. Exact for a power of two. */
uint64_t histogram_count_below(const struct histogram *histogram, uint64_t limit);
