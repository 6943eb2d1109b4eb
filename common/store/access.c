/* Under LRU, the bits hold the clock's tick at the last use. Under LFU, the low 8 bits hold a
 * counter instead. The other bits then give the time of the last use in steps of 64 s, from which
 * the counter's decay is computed. */
#include "store/access.h"

enum {
    COUNTER_MAX = 255,
    COUNTER_START = 5, /* above 0, or a new key would be the first to go */
    MS_PER_MINUTE = 60 * 1000,
};

static void set_frequency(const struct access_clock *clock, struct entry *entry, unsigned counter)
{
    entry->access = ((clock->tick & ~(uint32_t)COUNTER_MAX) | counter) & ACCESS_MASK;
}

void access_start(const struct access_clock *clock, struct entry *entry)
{
    if (UNLIKELY(clock->counts_frequency))
        set_frequency(clock, entry, COUNTER_START);
    else
        entry->access = clock->tick & ACCESS_MASK;
}

int64_t access_idle_ms(const struct access_clock *clock, const struct entry *entry)
{
    return (int64_t)((clock->tick - entry->access) & ACCESS_MASK) * ACCESS_TICK_MS;
}

unsigned access_frequency(const struct access_clock *clock, const struct entry *entry)
{
    unsigned counter = entry->access & COUNTER_MAX;
    if (clock->decay_minutes == 0)
        return counter;
    uint32_t ticks = ((clock->tick | COUNTER_MAX) - (entry->access | COUNTER_MAX)) & ACCESS_MASK;
    int64_t periods = (int64_t)ticks * ACCESS_TICK_MS / MS_PER_MINUTE / clock->decay_minutes;
    return periods < counter ? counter - (unsigned)periods : 0;
}

void access_count_use(const struct access_clock *clock, struct entry *entry, struct random *random)
{
    unsigned counter = access_frequency(clock, entry);
    uint64_t odds =
        (counter > COUNTER_START ? counter - COUNTER_START : 0) * (uint64_t)clock->log_factor + 1;
    if (counter < COUNTER_MAX && random_below(random, odds) == 0)
        counter++;
    set_frequency(clock, entry, counter);
}

void access_restore(const struct access_clock *clock, struct entry *entry, int64_t idle_s,
                    int64_t frequency)
{
    /* Limit the idle time to less than the clock's period, or the key would soon look new again. */
    const int64_t ticks_per_s = MS_PER_S / ACCESS_TICK_MS;
    const int64_t longest_s = (ACCESS_MASK - ACCESS_MASK / 8) / ticks_per_s;
    if (clock->counts_frequency && frequency >= 0)
        set_frequency(clock, entry, (unsigned)frequency);
    else if (!clock->counts_frequency && idle_s >= 0)
        entry->access =
            (clock->tick - (uint32_t)(MIN(idle_s, longest_s) * ticks_per_s)) & ACCESS_MASK;
}
