/* Starts and kills the nodes. Each has a folder with its config file, server log and data. */
#pragma once

#include "chaos/lab/lab.h"

/* Starts every node and waits until the replicas have synced. Fails the run if it cannot. */
bool nodes_start_all(struct lab *lab);

bool nodes_start(struct lab_node *node);
void nodes_kill(struct lab_node *node);

/* Stops the run if a node has died that ebbctl did not kill. */
void nodes_notice_deaths(struct lab *lab);
