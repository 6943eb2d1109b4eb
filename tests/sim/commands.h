/* Random commands over a small set of keys, in all types.
 *
 * Some keys carry their own deadline in their name or value, as STAMP and the milliseconds. So any
 * reply shows by itself whether it has revealed a key past its deadline. */
#pragma once

#include "client.h"

#define STAMP "until:"

struct command_mix {
    int64_t key_count;      /* of each type */
    int64_t member_count;   /* that a collection draws from */
    int64_t longest_ttl_ms; /* the most; many are shorter */
    int64_t largest_value_bytes;
};

struct command_mix command_mix_draw(struct sim *sim);

/* Each sends one command, or a transaction. */
void commands_send_write(struct sim_client *client, const struct command_mix *mix);
void commands_send_read(struct sim_client *client, const struct command_mix *mix);
