/* Judges whether a node is as healthy as its answers to PING and INFO say. */
#pragma once

#include "chaos/lab/lab.h"

/* Call it for each new sample of a node that has loaded its data. */
void health_judge_sample(struct lab_node *node);

/* Call it for each command that a scenario has run: a master may delay writes after CLIENT PAUSE.
 */
void health_judge_note_command(struct lab_node *node, const char *command);

/* Call it for the replica that the supervisor has chosen to promote. */
void health_judge_promotion(struct lab_node *node);

/* Whether the replica has had the means to know that it lacks some of the master's writes. */
bool health_judge_is_known_behind(const struct lab_node *node);
