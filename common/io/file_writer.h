/* Replaces a file without blocking the event loop. The file is written under a temporary name,
 * synced and then renamed, so a crash leaves either the old file or the whole new one.
 *
 * The caller appends to `pending`, calls file_writer_pump in each turn of the loop, and watches
 * `state`. One job at a time does the disk's work on another thread. Memory stays bounded only if
 * the caller stops producing while file_writer_is_full. */
#pragma once

#include "base/buffer.h"
#include "io/files.h"
#include "io/shared_file.h"

enum file_writer_state {
    WRITER_WRITING,
    WRITER_COMMITTING, /* the caller will append nothing more */
    WRITER_ABANDONING, /* the temporary file is being removed */
    WRITER_COMMITTED,
    WRITER_FAILED, /* or abandoned; shared->error says which */
};

struct file_writer {
    enum file_writer_state state;
    struct buffer pending;
    struct shared_file *shared;
    const char *failed_step; /* such as "write" */
    /* Set at the start. The file only serves its readers: it loses its name as soon as it is
     * created, and replaces nothing. */
    bool is_for_readers;
    struct disk_reserve reserve; /* set at the start, for a file that is optional */

    /* The state of the job, which runs on another thread while `is_busy`. */
    bool is_busy;
    bool is_orphan;
    int64_t busy_since_us;
    struct io_job job;
    enum file_writer_state job_state;
    struct buffer writing;
    int file;
    int error;
    const char *step;
    uint64_t unsynced_bytes;
    char *directory, *path, *temporary_path;
};

struct file_writer *file_writer_create(struct io *io, const char *directory, const char *name,
                                       const char *temporary_name);

void file_writer_pump(struct file_writer *writer);
void file_writer_commit(struct file_writer *writer);

/* Leaves the old file in place, unless the rename is already under way. */
void file_writer_abandon(struct file_writer *writer);

/* Abandons the writer, and frees it once its job is over. */
void file_writer_discard(struct file_writer *writer);

/* Whether the caller should stop producing until the disk catches up. */
bool file_writer_is_full(const struct file_writer *writer);

static inline bool file_writer_is_over(const struct file_writer *writer)
{
    return writer->state >= WRITER_COMMITTED;
}

/* The writer must have finished or failed. */
void file_writer_free(struct file_writer *writer);
