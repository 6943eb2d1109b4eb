/* How recently or how often a key was used, in the entry's 26 access bits.
 *
 * LRU and LFU eviction share those bits, as they do in Redis, so only the measure that
 * maxmemory-policy asks for is exact. */
#pragma once

#include "base/random.h"
#include "store/entry.h"

enum { ACCESS_TICK_MS = 250, ACCESS_MASK = (1 << ENTRY_ACCESS_BITS) - 1 };

struct access_clock {
    uint32_t tick; /* wraps after 194 days */
    bool counts_frequency;
    int64_t log_factor;
    int64_t decay_minutes; /* 0: counters never decay */
};

static inline void access_clock_set(struct access_clock *clock, int64_t monotonic_ms)
{
    clock->tick = (uint32_t)(monotonic_ms / ACCESS_TICK_MS) & ACCESS_MASK;
}

/* Sets the state of a key that was just created. */
void access_start(const struct access_clock *clock, struct entry *entry);

void access_count_use(const struct access_clock *clock, struct entry *entry, struct random *random);

static inline void access_touch(const struct access_clock *clock, struct entry *entry,
                                struct random *random)
{
    if (UNLIKELY(clock->counts_frequency))
        access_count_use(clock, entry, random);
    else
        entry->access = clock->tick & ACCESS_MASK;
}

/* Meaningful while the clock does not count frequency. */
int64_t access_idle_ms(const struct access_clock *clock, const struct entry *entry);

/* Meaningful while it does: a logarithmic counter from 0 to 255. */
unsigned access_frequency(const struct access_clock *clock, const struct entry *entry);

/* Sets whichever of the two the clock keeps, unless that one is negative. */
void access_restore(const struct access_clock *clock, struct entry *entry, int64_t idle_s,
                    int64_t frequency);
