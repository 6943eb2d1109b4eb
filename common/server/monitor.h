/* Shows commands to the clients that ran MONITOR. */
#pragma once

#include "server/call.h"

void monitor_add(struct client *client);
void monitor_show(const struct call *call);
