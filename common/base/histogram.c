#include "base/histogram.h"

enum { STEPS = 1 << HISTOGRAM_STEP_BITS };

static size_t bin_of(uint64_t value)
{
    if (value < STEPS)
        return value;
    unsigned shift = 63 - HISTOGRAM_STEP_BITS - (unsigned)__builtin_clzll(value);
    return (size_t)shift * STEPS + (value >> shift);
}

static uint64_t top_of(size_t bin)
{
    if (bin < STEPS)
        return bin;
    size_t shift = bin / STEPS - 1;
    return ((uint64_t)(bin % STEPS + STEPS + 1) << shift) - 1;
}

void histogram_add(struct histogram *histogram, uint64_t value)
{
    histogram->count++;
    histogram->sum += value;
    histogram->largest = MAX(histogram->largest, value);
    histogram->bins[bin_of(value)]++;
}

uint64_t histogram_percentile(const struct histogram *histogram, double percent)
{
    uint64_t seen = 0;
    for (size_t bin = 0; bin < HISTOGRAM_BINS; bin++) {
        seen += histogram->bins[bin];
        if (seen && (double)seen * 100 >= percent * (double)histogram->count)
            return MIN(top_of(bin), histogram->largest);
    }
    return histogram->largest;
}

uint64_t histogram_count_below(const struct histogram *histogram, uint64_t limit)
{
    uint64_t count = 0;
    for (size_t bin = 0, end = bin_of(limit); bin < end; bin++)
        count += histogram->bins[bin];
    return count;
}
