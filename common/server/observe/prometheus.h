/* Prometheus's text format. A family is a heading, and then its samples. */
#pragma once

#include "base/buffer.h"
#include "base/histogram.h"

struct prometheus {
    struct buffer *out;
    const char *family; /* the latest that was begun */
};

/* Begins a counter if the name ends in "_total", and else a gauge. `help` is one plain line. */
void prometheus_family(struct prometheus *page, const char *name, const char *help);

/* One of its samples. `label_value` is any UTF-8. */
void prometheus_sample(struct prometheus *page, const char *label, const char *label_value,
                       double value);

/* A family with one sample and no label. */
void prometheus_single(struct prometheus *page, const char *name, const char *help, double value);

/* Of microseconds, shown in seconds. Buckets double from 1.024 ms to 67 s. */
void prometheus_histogram(struct prometheus *page, const char *name, const char *help,
                          const struct histogram *histogram_us);

static inline double prometheus_seconds(int64_t duration_us)
{
    return (double)duration_us / US_PER_S;
}
