/* A trial start: the daemon's own code loads the files, up to the point where it would begin to
 * serve or refuse to start.
 *
 * A second parser could disagree with the daemon, and the question is whether the daemon will
 * start. So ebbctl creates a real node, on I/O that has no sockets and cannot write (sealed_io.h).
 * The price is that a check takes as much time and memory as a start. */
#pragma once

#include "check/source.h"
#include "disk/rdb.h"

enum verdict {
    VERDICT_GOOD,
    VERDICT_TORN,       /* it ends in an unfinished write, which a start cuts off */
    VERDICT_DAMAGED,    /* a start refuses it, and cutting it short mends that */
    VERDICT_REFUSED,    /* a start refuses it, and no cut helps */
    VERDICT_UNREADABLE, /* by this user */
    VERDICT_UNFINISHED, /* a first AOF that was being built; a start passes over it */
    VERDICT_INTERRUPTED,
};

struct trial_file {
    char *path;
    uint64_t size_bytes;
};

struct trial {
    enum verdict verdict;
    struct buffer cause; /* what is wrong, in words */
    json_t *key_counts;  /* NULL unless the data loads */

    struct rdb_position position; /* the replication id and offset of the good part */
    struct trial_file *files;     /* of an AOF, in order */
    size_t file_count;
    size_t cut_index; /* if it is torn or damaged: the good part ends in this file, */
    uint64_t cut_at;  /* after this many bytes */
};

enum trial_part { TRIAL_AOF, TRIAL_SNAPSHOT };

void trial_run(struct trial *trial, const struct source *source, enum trial_part part,
               int64_t databases);
void trial_free(struct trial *trial);

static inline bool trial_has_cut(const struct trial *trial)
{
    return trial->verdict == VERDICT_TORN || trial->verdict == VERDICT_DAMAGED;
}
