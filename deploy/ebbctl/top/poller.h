/* Surveys a topology again and again on a thread of its own, so that a node that is frozen does not
 * hold up the keyboard. */
#pragma once

#include "status/survey.h"

#include <pthread.h>
#include <stdatomic.h>

struct poller {
    struct survey survey; /* discovered before the start */
    const struct login *login;
    int64_t interval_ms;
    int socket; /* readable when a report is ready */

    pthread_t thread;
    int thread_socket;
    json_t *_Atomic report;
};

/* False, with errno set, if it cannot. */
bool poller_start(struct poller *poller);

/* Returns the report that is ready, with its "time_ms", and lets the thread go on. */
json_t *poller_take(struct poller *poller);

/* False if the thread is still waiting for a node; nothing that it uses may then be freed. */
bool poller_stop(struct poller *poller);
