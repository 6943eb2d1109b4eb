/* A quantity over a run of any length, in fixed memory. All zeroes is an empty one. */
#pragma once

#include "base/compiler.h"

enum { SERIES_POINTS = 800, SERIES_FIRST_STEP_MS = 100 };

struct series {
    int64_t points[SERIES_POINTS]; /* the largest value in each step, or -1 */
    size_t count;
    unsigned doublings; /* of the step */
};

/* The medians of the run's second and last quarters, which leaves out warming up. -1 if unknown. */
struct trend {
    int64_t early, late, peak;
};

/* Ignores a negative value. */
void series_add(struct series *series, int64_t at_ms, int64_t value);
int64_t series_step_ms(const struct series *series);
struct trend series_trend(const struct series *series);
