/* Measures how long after its deadline the master deletes a key that nobody reads. It goes by the
 * `expired` event, so it is the same for ebb and Redis, and includes the event's way here. */
#pragma once

#include "chaos/lab/lab.h"

enum { PROBE_KEYS = 2048 };

struct lateness {
    struct lab *lab;
    struct channel events;
    int64_t reign;
    size_t next;
    int64_t deadlines_ms[PROBE_KEYS]; /* 0 where no event is due */
};

void lateness_init(struct lateness *lateness, struct lab *lab);
void lateness_close(struct lateness *lateness);

/* Subscribes to the master of the moment, if that has not been done. */
void lateness_listen(struct lateness *lateness);
void lateness_plant(struct lateness *lateness, struct channel *master, int64_t ttl_ms);
