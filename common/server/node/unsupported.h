/* Redis commands that ebb does not have. */
#pragma once

#include "base/bytes.h"

struct missing_feature {
    const char *feature;
    const char *container; /* if the names are of its subcommands */
    const char *names;     /* each with a space after it */
};

/* Ends with an empty one. */
extern const struct missing_feature missing_features[];

/* The feature that the request belongs to, such as "streams", or NULL if it is none of them. */
const char *unsupported_feature(const struct bytes *args, size_t argc);
