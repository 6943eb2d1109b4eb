/* Reads a file from start to end without blocking the loop, one chunk ahead of its owner. The file
 * may still be growing. */
#pragma once

#include "base/buffer.h"
#include "io/shared_file.h"

enum file_read_result { READ_GOT_SOME, READ_WAITING, READ_ENDED, READ_FAILED };

struct file_reader {
    struct shared_file *shared;
    int error; /* after READ_FAILED */
    uint64_t position;

    /* The job's, while `is_busy`: */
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

/* Appends the next chunk to `to` if it is there. After READ_WAITING, a job's event follows. */
enum file_read_result file_reader_read(struct file_reader *reader, struct buffer *to);

/* At any time; `reader` may be NULL. */
void file_reader_free(struct file_reader *reader);
