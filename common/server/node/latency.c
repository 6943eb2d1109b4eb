#include "server/node/latency.h"

#include "base/memory.h"
#include "server/node/node.h"

struct latency_series *latency_find(const struct latency *latency, struct bytes event)
{
    for (size_t i = 0; i < latency->count; i++) {
        if (bytes_equal(event, bytes_from(latency->series[i]->event)))
            return latency->series[i];
    }
    return NULL;
}

static void add_sample(struct latency_series *series, struct latency_sample sample)
{
    series->worst_ms = MAX(series->worst_ms, sample.duration_ms);
    if (series->count > 0 && series->samples[series->count - 1].at_s == sample.at_s) {
        series->count--;
        sample.duration_ms = MAX(sample.duration_ms, series->samples[series->count].duration_ms);
    } else if (series->count == LATENCY_SAMPLES) {
        memmove(series->samples, series->samples + 1, --series->count * sizeof sample);
    }
    series->samples[series->count++] = sample;
}

void latency_record(struct node *node, const char *event, int64_t duration_us)
{
    struct latency *latency = &node->latency;
    int64_t threshold_ms = node->config.latency_threshold_ms;
    if (threshold_ms == 0 || duration_us / US_PER_MS < threshold_ms)
        return;
    struct latency_series *series = latency_find(latency, bytes_from(event));
    if (!series) {
        ASSERT(latency->count < LATENCY_EVENTS);
        series = latency->series[latency->count++] = memory_zeroed(sizeof *series);
        series->event = event;
    }
    add_sample(series, (struct latency_sample){node->wall_us / US_PER_S, duration_us / US_PER_MS});
}

size_t latency_reset(struct latency *latency, const struct bytes *event)
{
    size_t before = latency->count;
    latency->count = 0;
    for (size_t i = 0; i < before; i++) {
        if (event && !bytes_equal(*event, bytes_from(latency->series[i]->event)))
            latency->series[latency->count++] = latency->series[i];
        else
            memory_free(latency->series[i]);
    }
    return before - latency->count;
}
