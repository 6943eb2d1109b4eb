/* An open file with at most one writer and any number of readers, such as an RDB file that is sent
 * to replicas while it is written. When the last reference is released, the file is closed on
 * another thread. */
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
