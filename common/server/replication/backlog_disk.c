#include "server/replication/backlog_disk.h"

#include "base/memory.h"

#define CHUNK_BYTES MIB

static struct spill_segment *segment_of(const struct list *link)
{
    return CONTAINER_OF(link, struct spill_segment, link);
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
    struct spill *spill = CONTAINER_OF(job, struct spill, job);
    struct io *io = spill->io;
    spill->result = files_check_room(io, spill->directory, spill->reserve, spill->chunk.size);
    if (spill->result)
        return;
    if (spill->file < 0)
        spill->file = create_nameless(io, spill->path);
    spill->result = spill->file < 0 ? spill->file
                                    : io->file_append(io, spill->file, buffer_bytes(&spill->chunk));
}

static void on_written(struct io_job *job)
{
    struct spill *spill = CONTAINER_OF(job, struct spill, job);
    struct shared_file *file = spill->writing;
    file->file = spill->file;
    spill->writing = NULL;
    if (spill->is_void) {
        buffer_free(&spill->chunk);
    } else if (spill->result) {
        /* What it holds stays readable; the next write starts another file. */
        spill->error = spill->result;
        file->is_whole = true;
    } else {
        file->size += spill->chunk.size;
        spill->end_offset += (int64_t)spill->chunk.size;
    }
    shared_file_release(file);
}

void spill_init(struct spill *spill, struct io *io, char *path)
{
    *spill = (struct spill){.io = io, .path = path, .job = {write_chunk, on_written}};
    list_init(&spill->segments);
}

void spill_destroy(struct spill *spill)
{
    buffer_free(&spill->chunk);
    memory_free(spill->path);
}

static void drop(struct spill *spill, struct spill_segment *segment)
{
    spill->has_dropped |= segment->file->size > 0;
    segment->file->is_whole = true;
    shared_file_release(segment->file);
    memory_free(segment);
}

static struct shared_file *file_to_write(struct spill *spill, uint64_t segment_bytes)
{
    if (!spill_is_empty(spill)) {
        struct spill_segment *last = segment_of(spill->segments.previous);
        if (!last->file->is_whole && last->file->size < segment_bytes)
            return last->file;
        last->file->is_whole = true;
        if (last->file->size == 0) {
            list_remove(&last->link);
            drop(spill, last);
        }
    }
    struct spill_segment *segment = memory_alloc(sizeof *segment);
    *segment = (struct spill_segment){.start_offset = spill->end_offset,
                                      .file = shared_file_create(spill->io)};
    list_append(&spill->segments, &segment->link);
    return segment->file;
}

void spill_write(struct spill *spill, const struct backlog *backlog, int64_t from, int64_t to,
                 uint64_t segment_bytes)
{
    if (spill->writing || from >= to)
        return;
    if (spill_is_empty(spill))
        spill->start_offset = spill->end_offset = from;
    ASSERT(from == spill->end_offset);
    size_t size = MIN((size_t)(to - from), CHUNK_BYTES);
    for (spill->chunk.size = 0; spill->chunk.size < size;) {
        struct bytes part = backlog_read(backlog, from + (int64_t)spill->chunk.size);
        buffer_append(&spill->chunk, bytes_prefix(part, size - spill->chunk.size));
    }
    spill->writing = shared_file_retain(file_to_write(spill, segment_bytes));
    spill->file = spill->writing->file;
    spill->is_void = false;
    spill->io->submit(spill->io, &spill->job);
}

void spill_clear(struct spill *spill)
{
    for (struct list *link; (link = list_pop(&spill->segments));)
        drop(spill, segment_of(link));
    spill->start_offset = spill->end_offset;
    spill->is_void = true;
    if (!spill->writing)
        buffer_free(&spill->chunk);
}

void spill_empty_files(struct spill *spill)
{
    LIST_EACH (link, &spill->segments) {
        const struct shared_file *file = segment_of(link)->file;
        if (file->file >= 0)
            spill->io->file_truncate(spill->io, file->file, 0);
    }
}

void spill_trim(struct spill *spill, int64_t offset)
{
    if (spill_is_empty(spill))
        return;
    if (offset > spill->end_offset) {
        spill_clear(spill);
        return;
    }
    struct list *second;
    while ((second = spill->segments.next->next) != &spill->segments &&
           segment_of(second)->start_offset <= offset) {
        spill->start_offset = segment_of(second)->start_offset;
        drop(spill, segment_of(list_pop(&spill->segments)));
    }
}

struct file_reader *spill_open(const struct spill *spill, int64_t offset)
{
    LIST_EACH (link, &spill->segments) {
        const struct spill_segment *segment = segment_of(link);
        uint64_t position = (uint64_t)(offset - segment->start_offset);
        if (position < segment->file->size) {
            struct file_reader *reader = file_reader_follow(segment->file);
            reader->position = position;
            return reader;
        }
    }
    return NULL;
}
