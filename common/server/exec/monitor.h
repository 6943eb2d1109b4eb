/* Shows commands to the clients that ran MONITOR. */
#pragma once

#include "server/exec/call.h"

void monitor_add(struct client *client);
void monitor_show(const struct call *call);

/* A script is shown before the commands that it calls, so monitor_show passes it over. */
void monitor_show_script(const struct call *call);
