/* Commands with keys and values drawn from the seed. */
#pragma once

#include "client.h"

/* Some keys carry their own deadline in their name or value, as this and the milliseconds. So a
 * reply shows by itself whether it has revealed a key past its deadline. */
#define STAMP "until:"

struct command_mix {
    bool is_modelled;
    int64_t key_count;      /* of each type */
    int64_t member_count;   /* that a collection draws from */
    int64_t longest_ttl_ms; /* the most; many are shorter */
    int64_t largest_value_bytes;
};

struct command_mix command_mix_draw(struct sim *sim, bool is_modelled);

void pattern_send(struct sim_client *client, const struct command_mix *mix, const char *pattern);
