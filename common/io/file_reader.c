#include "io/file_reader.h"

#include "base/memory.h"

#include <errno.h>

#define CHUNK_BYTES (256 * KIB)

static void work(struct io_job *job)
{
    struct file_reader *reader = CONTAINER_OF(job, struct file_reader, job);
    struct io *io = reader->shared->io;
    if (reader->path) {
        reader->file = io->file_open(io, reader->path, IO_OPEN_READ);
        reader->result = reader->file < 0 ? reader->file : io->file_size(io, reader->file);
        return;
    }
    reader->result =
        io->file_read(io, reader->file, reader->position, reader->chunk.data, reader->wanted_bytes);
    if (reader->result == 0)
        reader->result = -ENODATA; /* someone else has cut the file */
}

static void done(struct io_job *job)
{
    struct file_reader *reader = CONTAINER_OF(job, struct file_reader, job);
    size_t count = (size_t)MAX(reader->result, 0);
    reader->is_busy = false;
    reader->error = (int)MIN(reader->result, 0);
    if (reader->path) {
        memory_free(reader->path);
        reader->path = NULL;
        reader->shared->file = reader->file;
        reader->shared->size = count;
        reader->shared->is_whole = true;
    } else {
        reader->chunk.size = count;
        reader->position += count;
    }
    if (reader->is_orphan)
        file_reader_free(reader);
}

static struct file_reader *create(struct shared_file *shared)
{
    struct file_reader *reader = memory_alloc(sizeof *reader);
    *reader = (struct file_reader){.shared = shared, .job = {work, done}};
    return reader;
}

static void start_job(struct file_reader *reader)
{
    reader->is_busy = true;
    reader->shared->io->submit(reader->shared->io, &reader->job);
}

struct file_reader *file_reader_open(struct io *io, const char *path)
{
    struct file_reader *reader = create(shared_file_create(io));
    reader->path = memory_copy_text(bytes_from(path));
    start_job(reader);
    return reader;
}

struct file_reader *file_reader_follow(struct shared_file *shared)
{
    return create(shared_file_retain(shared));
}

enum file_read_result file_reader_read(struct file_reader *reader, struct buffer *to)
{
    const struct shared_file *shared = reader->shared;
    if (reader->is_busy)
        return READ_WAITING;
    if (!reader->error && !shared->is_whole)
        reader->error = shared->error;
    if (reader->error)
        return READ_FAILED;
    bool got_some = reader->chunk.size > 0;
    buffer_append(to, buffer_bytes(&reader->chunk));
    reader->chunk.size = 0;
    if (reader->position < shared->size) {
        reader->file = shared->file;
        reader->wanted_bytes = MIN(shared->size - reader->position, CHUNK_BYTES);
        buffer_reserve(&reader->chunk, reader->wanted_bytes);
        start_job(reader);
    }
    if (got_some)
        return READ_GOT_SOME;
    return !reader->is_busy && shared->is_whole ? READ_ENDED : READ_WAITING;
}

void file_reader_free(struct file_reader *reader)
{
    if (!reader)
        return;
    reader->is_orphan = true;
    if (reader->is_busy)
        return;
    shared_file_release(reader->shared);
    buffer_free(&reader->chunk);
    memory_free(reader);
}
