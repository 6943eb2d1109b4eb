#include "commands/families.h"

static const struct command_row rows[] = {
    {0},
};

const struct command_family zset_ranges_family = {"sorted-set", "sortedset", rows};
