/* Whether a node should get reads. */
#pragma once

struct node;

/* Why not, as a line that starts with a code in capitals; or NULL if it should. */
const char *readiness_obstacle(struct node *node);
