/* The role that owns the data: it takes writes, and alone decides which keys expire or are evicted.
 */
#pragma once

#include "server/node/role.h"

extern const struct role master_role;
