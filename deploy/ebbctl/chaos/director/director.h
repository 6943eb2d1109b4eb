/* Plays the plan: makes its faults, sends its commands and checks its expectations. */
#pragma once

#include "chaos/lab/lab.h"

/* Starts the nodes, plays every step, and then compares the nodes' data. */
void director_play(struct lab *lab);
