/* A start of the daemon's own code on some files, up to where it would serve or refuse. It has no
 * sockets and cannot write. */
#pragma once

#include "check/source.h"
#include "disk/rdb.h"

enum verdict {
    VERDICT_GOOD,
    VERDICT_TORN,       /* it ends in an unfinished write, which a start cuts off */
    VERDICT_DAMAGED,    /* a start refuses it, and a cut mends that */
    VERDICT_REFUSED,    /* a start refuses it, and no cut helps */
    VERDICT_UNREADABLE, /* by this user */
    VERDICT_UNFINISHED, /* a first log that was being built; a start passes over it */
    VERDICT_INTERRUPTED,
};

struct trial_file {
    char *path;
    uint64_t size_bytes;
};

struct trial {
    enum verdict verdict;
    struct buffer cause; /* of what is wrong */
    json_t *census;      /* if it loads */

    struct rdb_position position; /* of what is good */
    struct trial_file *files;     /* of a log, in order */
    size_t file_count;
    size_t cut_index; /* if it is torn or damaged: the good part ends in this file, */
    uint64_t cut_at;  /* after this many bytes */
};

enum trial_part { TRIAL_LOG, TRIAL_SNAPSHOT };

void trial_run(struct trial *trial, const struct source *source, enum trial_part part,
               int64_t databases);
void trial_free(struct trial *trial);

static inline bool trial_has_cut(const struct trial *trial)
{
    return trial->verdict == VERDICT_TORN || trial->verdict == VERDICT_DAMAGED;
}
