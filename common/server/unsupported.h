/* Redis commands that ebb does not have. */
#pragma once

#include "base/bytes.h"

/* The feature that the request belongs to, such as "streams", or NULL if it is none of them. */
const char *unsupported_feature(const struct bytes *args, size_t argc);
