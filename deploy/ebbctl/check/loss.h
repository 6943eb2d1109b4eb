/* What lies beyond the cut of a torn or damaged AOF. */
#pragma once

#include "check/trial.h"

struct loss {
    int64_t bytes;
    int64_t later_files; /* that are not empty */
    int64_t commands;    /* that change data and can still be read; there may have been more */
    int64_t end_offset;  /* the last replication offset found; -1 if the AOF has none */
};

struct loss loss_measure(const struct trial *trial);
