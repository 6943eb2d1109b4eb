/* What a mistyped name in a config file may have meant. */
#pragma once

#include "base/bytes.h"

/* The setting or directive whose name is most like `typed`, or NULL if none is close. */
const char *config_nearest_name(struct bytes typed);
