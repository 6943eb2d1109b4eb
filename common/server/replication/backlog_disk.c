#include "server/replication/backlog_disk.h"

#include "base/memory.h"

#define CHUNK_BYTES MIB

static struct backlog_disk_segment *segment_of(const struct list *link)
{
    return CONTAINER_OF(link, struct backlog_disk_segment, link);
}

/* Unlinks the file at once. All files use one path, so opening the next would truncate this one. */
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
    struct backlog_disk *disk = CONTAINER_OF(job, struct backlog_disk, job);
    struct io *io = disk->io;
    disk->result = files_check_room(io, disk->directory, disk->reserve, disk->chunk.size);
    if (disk->result)
        return;
    if (disk->file < 0)
        disk->file = create_nameless(io, disk->path);
    disk->result =
        disk->file < 0 ? disk->file : io->file_append(io, disk->file, buffer_bytes(&disk->chunk));
}

static void on_written(struct io_job *job)
{
    struct backlog_disk *disk = CONTAINER_OF(job, struct backlog_disk, job);
    struct shared_file *file = disk->writing;
    file->file = disk->file;
    disk->writing = NULL;
    if (disk->is_void) {
        buffer_free(&disk->chunk);
    } else if (disk->result) {
        /* What the file already has stays readable; the next write starts another file. */
        disk->error = disk->result;
        file->is_whole = true;
    } else {
        file->size += disk->chunk.size;
        disk->end_offset += (int64_t)disk->chunk.size;
    }
    shared_file_release(file);
}

void backlog_disk_init(struct backlog_disk *disk, struct io *io, char *path)
{
    *disk = (struct backlog_disk){.io = io, .path = path, .job = {write_chunk, on_written}};
    list_init(&disk->segments);
}

void backlog_disk_destroy(struct backlog_disk *disk)
{
    buffer_free(&disk->chunk);
    memory_free(disk->path);
}

static void drop(struct backlog_disk *disk, struct backlog_disk_segment *segment)
{
    disk->has_dropped |= segment->file->size > 0;
    segment->file->is_whole = true;
    shared_file_release(segment->file);
    memory_free(segment);
}

static struct shared_file *file_to_write(struct backlog_disk *disk, uint64_t segment_bytes)
{
    if (!backlog_disk_is_empty(disk)) {
        struct backlog_disk_segment *last = segment_of(disk->segments.previous);
        if (!last->file->is_whole && last->file->size < segment_bytes)
            return last->file;
        last->file->is_whole = true;
        if (last->file->size == 0) {
            list_remove(&last->link);
            drop(disk, last);
        }
    }
    struct backlog_disk_segment *segment = memory_alloc(sizeof *segment);
    *segment = (struct backlog_disk_segment){.start_offset = disk->end_offset,
                                             .file = shared_file_create(disk->io)};
    list_append(&disk->segments, &segment->link);
    return segment->file;
}

void backlog_disk_write(struct backlog_disk *disk, const struct backlog *backlog, int64_t from,
                        int64_t to, uint64_t segment_bytes)
{
    if (disk->writing || from >= to)
        return;
    if (backlog_disk_is_empty(disk))
        disk->start_offset = disk->end_offset = from;
    ASSERT(from == disk->end_offset);
    size_t size = MIN((size_t)(to - from), CHUNK_BYTES);
    for (disk->chunk.size = 0; disk->chunk.size < size;) {
        struct bytes part = backlog_read(backlog, from + (int64_t)disk->chunk.size);
        buffer_append(&disk->chunk, bytes_prefix(part, size - disk->chunk.size));
    }
    disk->writing = shared_file_retain(file_to_write(disk, segment_bytes));
    disk->file = disk->writing->file;
    disk->is_void = false;
    disk->io->submit(disk->io, &disk->job);
}

void backlog_disk_clear(struct backlog_disk *disk)
{
    for (struct list *link; (link = list_pop(&disk->segments));)
        drop(disk, segment_of(link));
    disk->start_offset = disk->end_offset;
    disk->is_void = true;
    if (!disk->writing)
        buffer_free(&disk->chunk);
}

void backlog_disk_empty_files(struct backlog_disk *disk)
{
    LIST_EACH (link, &disk->segments) {
        const struct shared_file *file = segment_of(link)->file;
        if (file->file >= 0)
            disk->io->file_truncate(disk->io, file->file, 0);
    }
}

void backlog_disk_trim(struct backlog_disk *disk, int64_t offset)
{
    if (backlog_disk_is_empty(disk))
        return;
    if (offset > disk->end_offset) {
        backlog_disk_clear(disk);
        return;
    }
    struct list *second;
    while ((second = disk->segments.next->next) != &disk->segments &&
           segment_of(second)->start_offset <= offset) {
        disk->start_offset = segment_of(second)->start_offset;
        drop(disk, segment_of(list_pop(&disk->segments)));
    }
}

struct file_reader *backlog_disk_open(const struct backlog_disk *disk, int64_t offset)
{
    LIST_EACH (link, &disk->segments) {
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
