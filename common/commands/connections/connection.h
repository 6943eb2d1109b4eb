#pragma once

#include "server/exec/call.h"

/* Sets one of a client's labels, or clears it for empty text. Returns false if the text has a byte
 * that would break a line of CLIENT LIST. */
bool connection_set_label(char **label, struct bytes text);

/* Returns false after replying with an error. */
bool connection_set_name(struct call *call, struct bytes name);
