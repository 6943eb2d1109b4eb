#include "commands/families.h"

static const struct command_row rows[] = {
    {0},
};

const struct command_family list_moves_family = {"list", "list", rows};
