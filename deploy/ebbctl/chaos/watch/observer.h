/* Sends PING and INFO to every node throughout the run, and measures lag, memory and descriptors.
 * The director, the supervisor and the judges go by these samples. */
#pragma once

#include "chaos/lab/lab.h"

void observer_tick(struct lab *lab);
