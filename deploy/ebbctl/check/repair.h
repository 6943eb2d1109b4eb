/* Cutting an AOF, with a copy kept and no daemon at work on it. */
#pragma once

#include "check/trial.h"

struct repair {
    int locks[2]; /* the daemon's own, or -1 */
    char *backup; /* the folder with the AOF as it was, once that is whole and synced */
    struct buffer error;
};

/* Keeps ebb from starting on these files until repair_end, which follows even if this fails. */
bool repair_begin(struct repair *repair, const struct source *source);

/* Makes the cut that `trial` found. */
bool repair_cut(struct repair *repair, const struct source *source, const struct trial *trial);

void repair_end(struct repair *repair);

/* Whether some process has one of the AOF's files open for writing, as far as the system says. */
bool repair_sees_writer(const struct trial *trial);
