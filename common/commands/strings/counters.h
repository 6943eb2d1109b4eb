/* The arithmetic of INCRBY and its kin. Each returns false after replying with an error. */
#pragma once

#include "server/exec/call.h"

bool counter_add(struct call *call, int64_t value, int64_t increment, int64_t *sum);

bool counter_parse_decimal(struct call *call, struct bytes text, long double *value);

/* `sum` is the text to store, and lives in `room`. */
bool counter_add_decimal(struct call *call, long double value, long double increment,
                         char room[NUMBER_DECIMAL_BYTES], struct bytes *sum);
