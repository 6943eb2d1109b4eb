/* Clients that write to whichever nodes are masters and read from all. They connect again when
 * their node goes away, and fail the simulation if a reply shows a key past its deadline. */
#pragma once

#include "commands.h"

enum { WORKLOAD_CLIENTS = 5, WORKLOAD_WRITERS = 3 };

struct workload {
    struct sim *sim;
    struct command_mix mix;
    uint64_t stamps_checked;
    int64_t least_lead_ms; /* of any wall clock over the world's time, so far */

    struct actor {
        struct workload *workload;
        struct sim_client *client;
        uint64_t start_count; /* these four: of its host, when it last sent */
        uint64_t jump_count;
        int64_t wall_ms;
        bool was_master;
    } actors[WORKLOAD_CLIENTS];
};

void workload_init(struct workload *workload, struct sim *sim);

/* One client sends a few commands, unless it is waiting for replies. The world does not move. */
void workload_act(struct workload *workload);

/* Closes the clients, without waiting for replies. */
void workload_stop(struct workload *workload);
