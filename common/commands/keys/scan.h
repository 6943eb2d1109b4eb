#pragma once

#include "server/exec/call.h"

/* All of HSCAN, SSCAN or ZSCAN. */
void scan_collection(struct call *call, enum value_type type);
