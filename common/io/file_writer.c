#include "io/file_writer.h"

#include "base/memory.h"

#include <errno.h>

#define CHUNK_BYTES (256 * KIB)
#define FULL_BYTES MIB

/* Syncing at intervals keeps the final fsync short, and also any other fsync on the same disk. */
#define SYNC_EVERY_BYTES (32 * MIB)

static bool attempt(struct file_writer *writer, const char *step, int result)
{
    writer->step = step;
    writer->error = MIN(result, 0);
    return result >= 0;
}

static bool write_chunk(struct file_writer *writer, struct io *io)
{
    /* A file of less than one chunk is too small to use up the reserved disk space. */
    if (writer->reserve.margin_bytes > 0 && writer->writing.size >= CHUNK_BYTES &&
        !attempt(writer, "write",
                 files_check_room(io, writer->directory, writer->reserve, writer->writing.size)))
        return false;
    if (writer->file < 0) {
        writer->file = io->file_open(io, writer->temporary_path, IO_OPEN_REPLACE);
        if (!attempt(writer, "create", writer->file))
            return false;
        if (writer->is_for_readers)
            io->file_remove(io, writer->temporary_path);
    }
    if (writer->unsynced_bytes >= SYNC_EVERY_BYTES) {
        writer->unsynced_bytes = 0;
        if (!attempt(writer, "sync", io->file_sync(io, writer->file)))
            return false;
    }
    writer->unsynced_bytes += writer->writing.size;
    return attempt(writer, "write",
                   io->file_append(io, writer->file, buffer_bytes(&writer->writing)));
}

static bool put_in_place(struct file_writer *writer, struct io *io)
{
    return attempt(writer, "sync", io->file_sync(io, writer->file)) &&
           attempt(writer, "rename", io->file_rename(io, writer->temporary_path, writer->path)) &&
           attempt(writer, "sync the directory of", io->directory_sync(io, writer->directory));
}

static void work(struct io_job *job)
{
    struct file_writer *writer = CONTAINER_OF(job, struct file_writer, job);
    struct io *io = writer->shared->io;
    bool going_on = (writer->job_state == WRITER_WRITING && write_chunk(writer, io)) ||
                    (writer->job_state == WRITER_COMMITTING && !writer->is_for_readers &&
                     put_in_place(writer, io));
    if (!going_on && writer->file >= 0 && !writer->is_for_readers)
        io->file_remove(io, writer->temporary_path);
}

static void done(struct io_job *job)
{
    struct file_writer *writer = CONTAINER_OF(job, struct file_writer, job);
    struct shared_file *shared = writer->shared;
    writer->is_busy = false;
    shared->file = writer->file;
    if (writer->error || writer->job_state == WRITER_ABANDONING) {
        writer->state = WRITER_FAILED;
        writer->failed_step = writer->step;
        shared->error = writer->error ? writer->error : -ECANCELED;
    } else if (writer->job_state == WRITER_COMMITTING) {
        writer->state = WRITER_COMMITTED;
    } else {
        shared->size += writer->writing.size;
        writer->writing.size = 0;
        file_writer_pump(writer);
    }
    if (writer->is_orphan && file_writer_is_over(writer))
        file_writer_free(writer);
}

struct file_writer *file_writer_create(struct io *io, const char *directory, const char *name,
                                       const char *temporary_name)
{
    struct file_writer *writer = memory_alloc(sizeof *writer);
    *writer = (struct file_writer){
        .shared = shared_file_create(io),
        .job = {work, done},
        .file = -1,
        .directory = memory_copy_text(bytes_from(directory)),
        .path = file_path(directory, name, ""),
        .temporary_path = file_path(directory, temporary_name, ""),
    };
    return writer;
}

void file_writer_pump(struct file_writer *writer)
{
    if (writer->is_busy || file_writer_is_over(writer) ||
        (writer->state == WRITER_WRITING && writer->pending.size < CHUNK_BYTES))
        return;
    writer->job_state = writer->state;
    if (writer->state != WRITER_ABANDONING && (writer->pending.size > 0 || writer->file < 0)) {
        struct buffer empty = writer->writing;
        writer->writing = writer->pending;
        writer->pending = empty;
        writer->job_state = WRITER_WRITING;
    }
    /* Readers need not wait for the sync. */
    writer->shared->is_whole |= writer->job_state == WRITER_COMMITTING;
    writer->is_busy = true;
    writer->busy_since_us = writer->shared->io->monotonic_us(writer->shared->io);
    writer->shared->io->submit(writer->shared->io, &writer->job);
}

void file_writer_commit(struct file_writer *writer)
{
    if (writer->state == WRITER_WRITING)
        writer->state = WRITER_COMMITTING;
    file_writer_pump(writer);
}

void file_writer_abandon(struct file_writer *writer)
{
    if (!file_writer_is_over(writer))
        writer->state = WRITER_ABANDONING;
    file_writer_pump(writer);
}

void file_writer_discard(struct file_writer *writer)
{
    writer->is_orphan = true;
    if (file_writer_is_over(writer))
        file_writer_free(writer);
    else
        file_writer_abandon(writer);
}

bool file_writer_is_full(const struct file_writer *writer)
{
    return writer->state == WRITER_WRITING && writer->pending.size >= FULL_BYTES;
}

void file_writer_free(struct file_writer *writer)
{
    ASSERT(file_writer_is_over(writer));
    shared_file_release(writer->shared);
    buffer_free(&writer->pending);
    buffer_free(&writer->writing);
    memory_free(writer->directory);
    memory_free(writer->path);
    memory_free(writer->temporary_path);
    memory_free(writer);
}
