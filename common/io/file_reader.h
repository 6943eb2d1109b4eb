/* Reads a file from start to end without blocking the event loop. A job on another thread reads one
 * chunk ahead of the caller. The file may still be growing. */
#pragma once

#include "base/buffer.h"
#include "io/shared_file.h"

enum file_read_result { READ_GOT_SOME, READ_WAITING, READ_ENDED, READ_FAILED };

struct file_reader {
    struct shared_file *shared;
    int error; /* after READ_FAILED */
    uint64_t position;

    /* The state of the job, which runs on another thread while `is_busy`. */
    bool is_busy;
    bool is_orphan;
    struct io_job job;
    char *path; /* until it is open */
    int file;
    size_t wanted_bytes;
    int64_t result;
    struct buffer chunk;
};

struct file_reader *file_reader_open(struct io *io, const char *path);
struct file_reader *file_reader_follow(struct shared_file *shared);

/* Appends the next chunk to `to` if it has been read. After READ_WAITING, the event loop wakes when
 * the job ends; call again then. */
enum file_read_result file_reader_read(struct file_reader *reader, struct buffer *to);

/* May be called at any time, even while a job runs. `reader` may be NULL. */
void file_reader_free(struct file_reader *reader);
