/* What lies beyond the cut of a torn or damaged log. */
#pragma once

#include "check/trial.h"

struct loss {
    int64_t bytes;
    int64_t later_files; /* that are not empty */
    int64_t commands;    /* that change data and can still be read; there may have been more */
    int64_t end_offset;  /* the stream went at least this far; -1 if the log has no offsets */
};

struct loss loss_measure(const struct trial *trial);
