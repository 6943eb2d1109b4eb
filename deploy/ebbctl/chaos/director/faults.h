/* Makes and ends each kind of fault, and records what the checks may no longer demand after it. */
#pragma once

#include "chaos/lab/lab.h"

/* These may wait, as for a handover to finish or for a restarted node to load its data. */
void faults_begin(struct lab *lab, const struct step *step);
void faults_end(struct lab *lab, const struct step *step);
