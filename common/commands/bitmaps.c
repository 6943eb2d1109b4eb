#include "commands/families.h"

static const struct command_row rows[] = {
    {0},
};

const struct command_family bitmaps_family = {"bitmap", "bitmap", rows};
