/* Clients that write to whichever nodes are masters and read from all, a pipeline at a time. They
 * connect again when their node goes away, and tell the judge what they were answered. */
#pragma once

#include "random/commands.h"
#include "random/judge.h"

enum { WORKLOAD_CLIENTS = 7 };

struct workload {
    struct sim *sim;
    struct command_mix modelled, wide;

    struct actor {
        struct witness witness;
        struct pipeline_outcome outcome;
        size_t reply_count;
        char first_reply[8];
        const struct command_mix *mix;
        bool writes;
        bool has_db; /* it has selected one of its mix */
        struct sim_client *client;
        uint64_t start_count; /* of its host, when it connected */
    } actors[WORKLOAD_CLIENTS];
};

void workload_init(struct workload *workload, struct sim *sim);

/* One client sends a pipeline, unless it is waiting for replies. The world does not move. */
void workload_act(struct workload *workload);

/* Closes the clients, without waiting for replies. */
void workload_stop(struct workload *workload);
