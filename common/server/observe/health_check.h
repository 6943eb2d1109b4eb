/* Gathers the health verdict (server/node/health.h) from the node's parts and its role. */
#pragma once

#include "server/node/health.h"

struct health health_check(struct node *node);

/* As health_text, but with the cause where the node knows one. */
const char *health_reason(const struct node *node, enum health_fault fault);
