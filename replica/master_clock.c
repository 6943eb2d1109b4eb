#include "replica/master_clock.h"

/* The reading stands still rather than go back by less than this. Going back would reveal keys that
 * were just hidden, and make the deadline index sort them again. */
#define SMALL_CORRECTION_US (20 * US_PER_MS)

/* An answer whose round trip was this much longer than that of the one in use is less precise, and
 * is ignored. */
#define SLOW_ANSWER_US (2 * US_PER_MS)

/* Slow answers are ignored for only this long, because they may hide a small step of the master's
 * clock, or a change of master. */
#define PREFERRED_FOR_US (US_PER_S / 2)

static int64_t drift_us(const struct master_clock *clock, int64_t monotonic_us)
{
    return (monotonic_us - clock->asked_at_us) * CLOCK_DRIFT_PPM / US_PER_S + 1;
}

static int64_t bound_at(const struct master_clock *clock, int64_t monotonic_us)
{
    return clock->bound_us + (monotonic_us - clock->asked_at_us) + drift_us(clock, monotonic_us);
}

static int64_t width_at(const struct master_clock *clock, int64_t monotonic_us)
{
    return clock->width_us + 2 * drift_us(clock, monotonic_us);
}

static int64_t reading_at(const struct master_clock *clock, int64_t monotonic_us)
{
    int64_t now_us = bound_at(clock, monotonic_us);
    return now_us < clock->latest_us - SMALL_CORRECTION_US ? now_us : MAX(now_us, clock->latest_us);
}

int64_t master_clock_width_us(const struct master_clock *clock, int64_t monotonic_us)
{
    return width_at(clock, monotonic_us) + reading_at(clock, monotonic_us) -
           bound_at(clock, monotonic_us);
}

void master_clock_observe(struct master_clock *clock, int64_t asked_at_us, int64_t answered_at_us,
                          int64_t time_us, int64_t width_us)
{
    struct master_clock next = {true, asked_at_us, time_us, width_us + answered_at_us - asked_at_us,
                                clock->latest_us};
    int64_t old_us = bound_at(clock, answered_at_us);
    /* If the answer contradicts the old bound, the master's clock has been set. */
    bool old_is_better = clock->is_known && asked_at_us - clock->asked_at_us < PREFERRED_FOR_US &&
                         old_us >= time_us - width_us && old_us < bound_at(&next, answered_at_us) &&
                         next.width_us > width_at(clock, answered_at_us) + SLOW_ANSWER_US;
    if (!old_is_better)
        *clock = next;
}

int64_t master_clock_read(struct master_clock *clock, int64_t monotonic_us)
{
    return clock->latest_us = reading_at(clock, monotonic_us);
}
