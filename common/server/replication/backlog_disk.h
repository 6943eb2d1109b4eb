/* The older part of the backlog, on disk. Its files have no names, so a crash leaves none behind;
 * after a restart the log, if it is on, fills it again. */
#pragma once

#include "base/list.h"
#include "history/backlog.h"
#include "io/file_reader.h"
#include "io/files.h"

struct spill_segment {
    struct list link;
    int64_t start_offset;
    struct shared_file *file;
};

struct spill {
    struct io *io;
    char *path;            /* that each file has for a moment */
    const char *directory; /* these two are for the owner to set while no write runs */
    struct disk_reserve reserve;
    struct list segments; /* oldest first */
    int64_t start_offset; /* equal to the end if it is empty */
    int64_t end_offset;
    int error;        /* of the latest write, for the owner to take */
    bool has_dropped; /* a file that held bytes; likewise */

    /* The job's, while `writing` is not NULL: */
    struct io_job job;
    struct shared_file *writing;
    struct buffer chunk;
    int file;
    int result;
    bool is_void; /* it was cleared meanwhile */
};

/* Takes over `path`. */
void spill_init(struct spill *spill, struct io *io, char *path);

/* It is clear, and no job is in flight. */
void spill_destroy(struct spill *spill);

static inline bool spill_is_empty(const struct spill *spill)
{
    return list_is_empty(&spill->segments);
}

/* Unless a write is running, starts one of the backlog from `from` towards `to`. If the spill is
 * not empty, `from` is its end. A file takes about `segment_bytes`. */
void spill_write(struct spill *spill, const struct backlog *backlog, int64_t from, int64_t to,
                 uint64_t segment_bytes);

/* Drops the files that hold nothing from `offset` on. */
void spill_trim(struct spill *spill, int64_t offset);
void spill_clear(struct spill *spill);

/* Frees the files' blocks before it returns. spill_clear must follow. */
void spill_empty_files(struct spill *spill);

/* Reads from `offset` to the end of the file that holds it. NULL if none does. */
struct file_reader *spill_open(const struct spill *spill, int64_t offset);
