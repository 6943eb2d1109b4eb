/* An open file with one writer at most and any number of readers. It is closed, on another thread,
 * when the last of them lets go. */
#pragma once

#include "io/io.h"

struct shared_file {
    struct io *io;
    int file;      /* negative until it is open */
    uint64_t size; /* what readers may read so far */
    bool is_whole; /* it will not grow */
    int error;     /* why it will never be whole */
    size_t references;
    struct io_job close_job;
};

/* Starts with one reference, and no file. */
struct shared_file *shared_file_create(struct io *io);

struct shared_file *shared_file_retain(struct shared_file *shared);

/* `shared` may be NULL. */
void shared_file_release(struct shared_file *shared);
