/* The data behind LATENCY: for each kind of event, when it last blocked the event loop too long. */
#pragma once

#include "base/bytes.h"

struct node;

enum { LATENCY_EVENTS = 16, LATENCY_SAMPLES = 160 };

struct latency_sample {
    int64_t at_s;
    int64_t duration_ms; /* the worst of that second */
};

struct latency_series {
    const char *event;
    int64_t worst_ms;
    size_t count;
    struct latency_sample samples[LATENCY_SAMPLES]; /* oldest first */
};

struct latency {
    size_t count;
    struct latency_series *series[LATENCY_EVENTS];
};

/* `event` is a literal. Does nothing below latency-monitor-threshold. */
void latency_record(struct node *node, const char *event, int64_t duration_us);

struct latency_series *latency_find(const struct latency *latency, struct bytes event);

/* Forgets one event, or all for NULL. Returns how many. */
size_t latency_reset(struct latency *latency, const struct bytes *event);
