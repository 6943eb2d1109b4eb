#include "server/replication/backlog_disk.h"

#include "base/memory.h"

#define CHUNK_BYTES MIB

static struct backlog_disk_segment *segment_of(const struct list *link)
{
    return CONTAINER_OF(link, struct backlog_disk_segment, link);
}

/* A file that kept its name would be emptied when the next is created. */
static int create_nameless(struct io *io, const char *path)
{
    int file = io->file_open(io, path, IO_OPEN_REPLACE);
    int error = file < 0 ? 0 : io->file_remove(io, path);
    if (error)
        io->file_close(io, file);
    return error ? error : file;
}

static void write_chunk(struct io_job *job)
{
    struct backlog_disk *backlog_disk = CONTAINER_OF(job, struct backlog_disk, job);
    struct io *io = backlog_disk->io;
    backlog_disk->result = files_check_room(io, backlog_disk->directory, backlog_disk->reserve,
                                            backlog_disk->chunk.size);
    if (backlog_disk->result)
        return;
    if (backlog_disk->file < 0)
        backlog_disk->file = create_nameless(io, backlog_disk->path);
    backlog_disk->result =
        backlog_disk->file < 0
            ? backlog_disk->file
            : io->file_append(io, backlog_disk->file, buffer_bytes(&backlog_disk->chunk));
}

static void on_written(struct io_job *job)
{
    struct backlog_disk *backlog_disk = CONTAINER_OF(job, struct backlog_disk, job);
    struct shared_file *file = backlog_disk->writing;
    file->file = backlog_disk->file;
    backlog_disk->writing = NULL;
    if (backlog_disk->is_void) {
        buffer_free(&backlog_disk->chunk);
    } else if (backlog_disk->result) {
        /* What it holds stays readable; the next write starts another file. */
        backlog_disk->error = backlog_disk->result;
        file->is_whole = true;
    } else {
        file->size += backlog_disk->chunk.size;
        backlog_disk->end_offset += (int64_t)backlog_disk->chunk.size;
    }
    shared_file_release(file);
}

void backlog_disk_init(struct backlog_disk *backlog_disk, struct io *io, char *path)
{
    *backlog_disk = (struct backlog_disk){.io = io, .path = path, .job = {write_chunk, on_written}};
    list_init(&backlog_disk->segments);
}

void backlog_disk_destroy(struct backlog_disk *backlog_disk)
{
    buffer_free(&backlog_disk->chunk);
    memory_free(backlog_disk->path);
}

static void drop(struct backlog_disk *backlog_disk, struct backlog_disk_segment *segment)
{
    backlog_disk->has_dropped |= segment->file->size > 0;
    segment->file->is_whole = true;
    shared_file_release(segment->file);
    memory_free(segment);
}

static struct shared_file *file_to_write(struct backlog_disk *backlog_disk, uint64_t segment_bytes)
{
    if (!backlog_disk_is_empty(backlog_disk)) {
        struct backlog_disk_segment *last = segment_of(backlog_disk->segments.previous);
        if (!last->file->is_whole && last->file->size < segment_bytes)
            return last->file;
        last->file->is_whole = true;
        if (last->file->size == 0) {
            list_remove(&last->link);
            drop(backlog_disk, last);
        }
    }
    struct backlog_disk_segment *segment = memory_alloc(sizeof *segment);
    *segment = (struct backlog_disk_segment){.start_offset = backlog_disk->end_offset,
                                             .file = shared_file_create(backlog_disk->io)};
    list_append(&backlog_disk->segments, &segment->link);
    return segment->file;
}

void backlog_disk_write(struct backlog_disk *backlog_disk, const struct backlog *backlog,
                        int64_t from, int64_t to, uint64_t segment_bytes)
{
    if (backlog_disk->writing || from >= to)
        return;
    if (backlog_disk_is_empty(backlog_disk))
        backlog_disk->start_offset = backlog_disk->end_offset = from;
    ASSERT(from == backlog_disk->end_offset);
    size_t size = MIN((size_t)(to - from), CHUNK_BYTES);
    for (backlog_disk->chunk.size = 0; backlog_disk->chunk.size < size;) {
        struct bytes part = backlog_read(backlog, from + (int64_t)backlog_disk->chunk.size);
        buffer_append(&backlog_disk->chunk, bytes_prefix(part, size - backlog_disk->chunk.size));
    }
    backlog_disk->writing = shared_file_retain(file_to_write(backlog_disk, segment_bytes));
    backlog_disk->file = backlog_disk->writing->file;
    backlog_disk->is_void = false;
    backlog_disk->io->submit(backlog_disk->io, &backlog_disk->job);
}

void backlog_disk_clear(struct backlog_disk *backlog_disk)
{
    for (struct list *link; (link = list_pop(&backlog_disk->segments));)
        drop(backlog_disk, segment_of(link));
    backlog_disk->start_offset = backlog_disk->end_offset;
    backlog_disk->is_void = true;
    if (!backlog_disk->writing)
        buffer_free(&backlog_disk->chunk);
}

void backlog_disk_empty_files(struct backlog_disk *backlog_disk)
{
    LIST_EACH (link, &backlog_disk->segments) {
        const struct shared_file *file = segment_of(link)->file;
        if (file->file >= 0)
            backlog_disk->io->file_truncate(backlog_disk->io, file->file, 0);
    }
}

void backlog_disk_trim(struct backlog_disk *backlog_disk, int64_t offset)
{
    if (backlog_disk_is_empty(backlog_disk))
        return;
    if (offset > backlog_disk->end_offset) {
        backlog_disk_clear(backlog_disk);
        return;
    }
    struct list *second;
    while ((second = backlog_disk->segments.next->next) != &backlog_disk->segments &&
           segment_of(second)->start_offset <= offset) {
        backlog_disk->start_offset = segment_of(second)->start_offset;
        drop(backlog_disk, segment_of(list_pop(&backlog_disk->segments)));
    }
}

struct file_reader *backlog_disk_open(const struct backlog_disk *backlog_disk, int64_t offset)
{
    LIST_EACH (link, &backlog_disk->segments) {
        const struct backlog_disk_segment *segment = segment_of(link);
        uint64_t position = (uint64_t)(offset - segment->start_offset);
        if (position < segment->file->size) {
            struct file_reader *reader = file_reader_follow(segment->file);
            reader->position = position;
            return reader;
        }
    }
    return NULL;
}
