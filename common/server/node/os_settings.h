/* The settings that the machine may refuse to honour: the source address, the socket mark and the
 * OOM score. The node serves without them, and warns. */
#pragma once

#include "server/config/config.h"

struct node;

/* Passes the settings for new sockets on to the I/O interface. */
void os_settings_apply_to_sockets(struct node *node);

/* Logs a warning for each of those that the system refuses. */
void os_settings_check_sockets(struct node *node);

/* Sets the OOM score that `config` gives to the node's role. Returns false after a warning. */
bool os_settings_set_oom_score(struct node *node, const struct config *config);
