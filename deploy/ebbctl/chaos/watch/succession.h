/* What a change of master means for the replication links, and for what the checks may demand. */
#pragma once

#include "chaos/lab/lab.h"

/* Call it when a node becomes the master, and when the master is killed or restarted. */
void succession_begin_reign(struct lab *lab, struct lab_node *master);

/* The writes that have been acknowledged so far may be lost without breaking a promise. */
void succession_forgive_losses(struct lab *lab);

/* Call it before REPLICAOF NO ONE is sent to the node. */
void succession_expect_promotion(struct lab_node *node);

/* Call it once `promoted` has accepted REPLICAOF NO ONE. */
void succession_depose_master(struct lab *lab, struct lab_node *promoted);
