/* The `expect` lines of a scenario. */
#pragma once

#include "chaos/lab/lab.h"

/* Tries the expectation until it is met or its time is up, and counts that as one check. */
void expectations_check(struct lab *lab, const struct step *step);
