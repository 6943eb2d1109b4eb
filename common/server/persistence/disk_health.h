/* The part of the health verdict (server/node/health.h) that is about the disk. */
#pragma once

#include "server/node/health.h"

struct health disk_health(const struct node *node);

/* Whether the running snapshot has waited over HEALTH_PATIENCE_US for one operation of the disk. */
bool disk_hangs(const struct node *node);
