/* Timeouts as commands give them. Each returns false after replying with an error. The result can
 * be added to the present time without overflow. */
#pragma once

#include "server/exec/call.h"

/* A whole number of milliseconds. */
bool timeout_parse_ms(struct call *call, struct bytes text, int64_t *timeout_ms);

/* Seconds, with decimals. A positive time never rounds to 0, which means for ever. */
bool timeout_parse_seconds(struct call *call, struct bytes text, int64_t *timeout_ms);
