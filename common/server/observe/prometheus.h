/* Prometheus's text format. A family is a heading, and then its samples. */
#pragma once

#include "base/buffer.h"
#include "base/histogram.h"

struct exposition {
    struct buffer *out;
    const char *family; /* the latest that was begun */
};

/* Begins a counter if the name ends in "_total", and else a gauge. `help` is one plain line. */
void exposition_family(struct exposition *page, const char *name, const char *help);

/* One of its samples. `label_value` is any UTF-8. */
void exposition_sample(struct exposition *page, const char *label, const char *label_value,
                       double value);

/* A family with one sample and no label. */
void exposition_single(struct exposition *page, const char *name, const char *help, double value);

/* Of microseconds, shown in seconds. Buckets double from 1.024 ms to 67 s. */
void exposition_histogram(struct exposition *page, const char *name, const char *help,
                          const struct histogram *histogram_us);

static inline double exposition_seconds(int64_t duration_us)
{
    return (double)duration_us / US_PER_S;
}
