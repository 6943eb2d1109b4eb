/* The role that follows a master. It hides keys past their deadline and deletes only when told. */
#pragma once

#include "server/node/role.h"

extern const struct role replica_role;
