#include "chaos/lab/series.h"

#include <stdlib.h>

int64_t series_step_ms(const struct series *series)
{
    return (int64_t)SERIES_FIRST_STEP_MS << series->doublings;
}

static void halve(struct series *series)
{
    for (size_t i = 0; i < series->count; i++)
        series->points[i / 2] =
            i % 2 ? MAX(series->points[i / 2], series->points[i]) : series->points[i];
    series->count = (series->count + 1) / 2;
    series->doublings++;
}

void series_add(struct series *series, int64_t at_ms, int64_t value)
{
    if (value < 0 || at_ms < 0)
        return;
    while (at_ms / series_step_ms(series) >= SERIES_POINTS)
        halve(series);
    size_t index = (size_t)(at_ms / series_step_ms(series));
    while (series->count <= index)
        series->points[series->count++] = -1;
    series->points[index] = MAX(series->points[index], value);
}

static int compare(const void *a, const void *b)
{
    int64_t first = *(const int64_t *)a, second = *(const int64_t *)b;
    return (first > second) - (first < second);
}

static int64_t median(const struct series *series, size_t from, size_t to)
{
    int64_t known[SERIES_POINTS];
    size_t count = 0;
    for (size_t i = from; i < to; i++) {
        if (series->points[i] >= 0)
            known[count++] = series->points[i];
    }
    qsort(known, count, sizeof *known, compare);
    return count ? known[count / 2] : -1;
}

struct trend series_trend(const struct series *series)
{
    size_t count = series->count;
    struct trend trend = {median(series, count / 4, count / 2),
                          median(series, count * 3 / 4, count), -1};
    for (size_t i = 0; i < count; i++)
        trend.peak = MAX(trend.peak, series->points[i]);
    return trend;
}
