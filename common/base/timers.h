/* Timers ordered by time, in a binary heap. All zeroes is an empty set, and a stopped timer. */
#pragma once

#include "base/compiler.h"

struct timer {
    int64_t due_us;
    size_t position; /* in the heap, counted from 1; 0 while stopped */
    void (*fire)(struct timer *timer);
};

struct timers {
    struct timer **heap;
    size_t count;
    size_t capacity;
};

/* Restarts it if it is running. */
void timers_start(struct timers *timers, struct timer *timer, int64_t due_us);

/* Does nothing if it is stopped. */
void timers_stop(struct timers *timers, struct timer *timer);

/* The timer that is due first, or NULL. */
static inline struct timer *timers_first(const struct timers *timers)
{
    return timers->count ? timers->heap[1] : NULL;
}

void timers_free(struct timers *timers);
