/* The part of the health verdict (server/node/health.h) that is about the disk. */
#pragma once

#include "server/node/health.h"

struct health disk_health(const struct node *node);
