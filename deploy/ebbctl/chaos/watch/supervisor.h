/* Replaces a master that is down, as Sentinel would. */
#pragma once

#include "chaos/lab/lab.h"

/* Does nothing unless the plan asks for a supervisor. */
void supervisor_tick(struct lab *lab);
