/* The older part of the backlog, on disk. Its files have no names, so a crash leaves none behind;
 * after a restart the log, if it is on, fills it again. */
#pragma once

#include "base/list.h"
#include "history/backlog.h"
#include "io/file_reader.h"
#include "io/files.h"

struct backlog_disk_segment {
    struct list link;
    int64_t start_offset;
    struct shared_file *file;
};

struct backlog_disk {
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
void backlog_disk_init(struct backlog_disk *disk, struct io *io, char *path);

/* It is clear, and no job is in flight. */
void backlog_disk_destroy(struct backlog_disk *disk);

static inline bool backlog_disk_is_empty(const struct backlog_disk *disk)
{
    return list_is_empty(&disk->segments);
}

/* Unless a write is running, starts one of the backlog from `from` towards `to`. If the spill is
 * not empty, `from` is its end. A file takes about `segment_bytes`. */
void backlog_disk_write(struct backlog_disk *disk, const struct backlog *backlog, int64_t from,
                        int64_t to, uint64_t segment_bytes);

/* Drops the files that hold nothing from `offset` on. */
void backlog_disk_trim(struct backlog_disk *disk, int64_t offset);
void backlog_disk_clear(struct backlog_disk *disk);

/* Frees the files' blocks before it returns. backlog_disk_clear must follow. */
void backlog_disk_empty_files(struct backlog_disk *disk);

/* Reads from `offset` to the end of the file that holds it. NULL if none does. */
struct file_reader *backlog_disk_open(const struct backlog_disk *disk, int64_t offset);
