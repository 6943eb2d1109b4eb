/* What can be known of a node from outside: its answers to PING and INFO, asked for again and again
 * over the simulated network. */
#pragma once

#include "client.h"

#define LOOKOUT_PERIOD_US (200 * US_PER_MS)

struct lookout {
    struct host *host;
    struct sim_client *client; /* NULL while it is not connected */
    int64_t asked_at_us;

    bool has_pong;        /* as its latest answer to PING */
    int64_t valid_at_us;  /* of the latest PONG, -LOADING or -MASTERDOWN */
    struct buffer info;   /* the latest, or empty */
    int64_t info_from_us; /* when that was asked for */
};

void lookout_init(struct lookout *lookout, struct host *host);
void lookout_free(struct lookout *lookout);

/* Asks if that is due. The world does not move. */
void lookout_act(struct lookout *lookout);

bool lookout_says(const struct lookout *lookout, const char *field, const char *value);
int64_t lookout_number(const struct lookout *lookout, const char *field, int64_t fallback);
