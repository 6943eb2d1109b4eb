#include "server/replication/sync_buffer.h"

#include "server/node/node.h"
#include "server/persistence/disk_reserve.h"

void sync_buffer_open_file(struct sync_buffer *buffer, struct node *node)
{
    ASSERT(!buffer->file);
    struct buffer name = {0};
    struct history_id random = node_random_id(node);
    buffer_printf(&name, "sync-%.8s.tmp", random.text);
    buffer->writer =
        file_writer_create(node->io, node->config.dir, buffer_text(&name), buffer_text(&name));
    buffer_free(&name);
    buffer->writer->is_for_readers = true;
    buffer->writer->reserve = disk_reserve_for_sync(node);
    buffer->file = shared_file_retain(buffer->writer->shared);
    /* Readers never ask for more than is there, and a failed write must not stop them. */
    buffer->file->is_whole = true;
    buffer->file_offset = buffer->queued_offset = buffer->output.bytes.start_offset;
}

int sync_buffer_overflow(struct sync_buffer *buffer)
{
    struct file_writer *writer = buffer->writer;
    const struct backlog *bytes = &buffer->output.bytes;
    if (file_writer_is_over(writer))
        return buffer->file->error;
    while (buffer->queued_offset < bytes->end_offset && !file_writer_is_full(writer)) {
        struct bytes part = backlog_read(bytes, buffer->queued_offset);
        buffer_append(&writer->pending, part);
        buffer->queued_offset += (int64_t)part.size;
    }
    file_writer_pump(writer);
    return 0;
}

void sync_buffer_stop_overflow(struct sync_buffer *buffer)
{
    if (buffer->writer)
        file_writer_discard(buffer->writer);
    buffer->writer = NULL;
}

void sync_buffer_close_file(struct sync_buffer *buffer)
{
    sync_buffer_stop_overflow(buffer);
    shared_file_release(buffer->file);
    buffer->file = NULL;
}

bool sync_buffer_trim(struct sync_buffer *buffer, int64_t needed_offset, int64_t recent_offset)
{
    int64_t file_end = buffer->file ? buffer->file_offset + (int64_t)buffer->file->size : 0;
    /* Every replica has got past the file, so it has no use. */
    if (buffer->file && needed_offset > (buffer->writer ? buffer->queued_offset : file_end))
        sync_buffer_close_file(buffer);
    int64_t offset =
        buffer->file ? MIN(file_end, MAX(needed_offset, recent_offset)) : needed_offset;
    return backlog_trim(&buffer->output.bytes, offset);
}

struct file_reader *sync_buffer_read_file(const struct sync_buffer *buffer, int64_t offset)
{
    ASSERT(buffer->file && offset >= buffer->file_offset);
    struct file_reader *reader = file_reader_follow(buffer->file);
    reader->position = (uint64_t)(offset - buffer->file_offset);
    return reader;
}

size_t sync_buffer_memory_bytes(const struct sync_buffer *buffer)
{
    const struct file_writer *writer = buffer->writer;
    return backlog_memory_bytes(&buffer->output.bytes) +
           (writer ? writer->pending.capacity + writer->writing.capacity : 0);
}

void sync_buffer_free(struct sync_buffer *buffer)
{
    sync_buffer_close_file(buffer);
    backlog_free(&buffer->output.bytes);
}
