/* Random commands over a small set of keys, in all types. */
#pragma once

#include "random/patterns.h"

/* Each sends one command, or a transaction. */
void commands_send_write(struct sim_client *client, const struct command_mix *mix);
void commands_send_read(struct sim_client *client, const struct command_mix *mix);
