/* The settings that the machine may refuse to honour: the source address, the socket mark and the
 * OOM score. The node serves without them, and warns. */
#pragma once

#include "server/config/config.h"

struct node;

/* Passes the settings for new sockets on to the I/O interface. */
void machine_apply_socket_settings(struct node *node);

/* Logs a warning for each of those that the system refuses. */
void machine_check_socket_settings(struct node *node);

/* Sets the OOM score that `config` gives to the node's role. Returns false after a warning. */
bool machine_set_oom_score(struct node *node, const struct config *config);
