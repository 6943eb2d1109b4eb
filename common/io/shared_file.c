#include "io/shared_file.h"

#include "base/memory.h"

/* Closing a file that has no name left frees its blocks, which can take seconds. */
static void close_file(struct io_job *job)
{
    struct shared_file *shared = CONTAINER_OF(job, struct shared_file, close_job);
    shared->io->file_close(shared->io, shared->file);
}

static void free_shared(struct io_job *job)
{
    memory_free(CONTAINER_OF(job, struct shared_file, close_job));
}

struct shared_file *shared_file_create(struct io *io)
{
    struct shared_file *shared = memory_alloc(sizeof *shared);
    *shared = (struct shared_file){
        .io = io, .file = -1, .references = 1, .close_job = {close_file, free_shared}};
    return shared;
}

struct shared_file *shared_file_retain(struct shared_file *shared)
{
    shared->references++;
    return shared;
}

void shared_file_release(struct shared_file *shared)
{
    if (!shared || --shared->references > 0)
        return;
    if (shared->file < 0)
        memory_free(shared);
    else
        shared->io->submit(shared->io, &shared->close_job);
}
