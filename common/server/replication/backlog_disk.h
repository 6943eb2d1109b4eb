/* The older part of the replication backlog, on disk. Its files are unlinked as soon as they are
 * created, so a crash leaves none behind. After a restart, replaying the AOF fills it again. */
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
    char *path;            /* each file's name until it is unlinked */
    const char *directory; /* the caller sets this and `reserve`, between writes */
    struct disk_reserve reserve;
    struct list segments; /* oldest first */
    int64_t start_offset; /* equal to end_offset if nothing is on disk */
    int64_t end_offset;
    int error;        /* of the latest write; the caller reads and clears it */
    bool has_dropped; /* a non-empty file was dropped; the caller clears this too */

    /* Owned by the background job while `writing` is not NULL: */
    struct io_job job;
    struct shared_file *writing;
    struct buffer chunk;
    int file;
    int result;
    bool is_void; /* backlog_disk_clear ran during the write, so ignore its result */
};

/* Takes ownership of `path`. */
void backlog_disk_init(struct backlog_disk *disk, struct io *io, char *path);

/* Call it only after backlog_disk_clear, with no write in flight. */
void backlog_disk_destroy(struct backlog_disk *disk);

static inline bool backlog_disk_is_empty(const struct backlog_disk *disk)
{
    return list_is_empty(&disk->segments);
}

/* Unless a write is running, starts writing one chunk of `backlog`, from `from` and at most up to
 * `to`. If `disk` is not empty, `from` must be its end_offset. A file grows to about
 * `segment_bytes`. */
void backlog_disk_write(struct backlog_disk *disk, const struct backlog *backlog, int64_t from,
                        int64_t to, uint64_t segment_bytes);

/* Drops the files that hold nothing from `offset` on. */
void backlog_disk_trim(struct backlog_disk *disk, int64_t offset);
void backlog_disk_clear(struct backlog_disk *disk);

/* Frees the files' blocks before it returns. backlog_disk_clear must follow. */
void backlog_disk_empty_files(struct backlog_disk *disk);

/* Reads from `offset` to the end of the file that holds it. NULL if none does. */
struct file_reader *backlog_disk_open(const struct backlog_disk *disk, int64_t offset);
