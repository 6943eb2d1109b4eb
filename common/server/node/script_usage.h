/* What INFO says of scripts. It is the first member of struct scripts, which server/ cannot see. */
#pragma once

#include "server/node/node.h"

struct script_usage {
    size_t lua_bytes;
    size_t cached_count;
    uint64_t evicted_count;
};

static inline struct script_usage script_usage_of(const struct node *node)
{
    return node->scripts ? *(const struct script_usage *)node->scripts : (struct script_usage){0};
}
