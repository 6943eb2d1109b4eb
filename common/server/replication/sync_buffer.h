/* The bytes of a diskless snapshot that some replica has yet to be sent. Each replica is only an
 * offset into them. They are in memory, and the older ones can overflow into a file, which has no
 * name and so never outlasts the process. diskless_sync.h decides when. */
#pragma once

#include "io/file_reader.h"
#include "server/persistence/snapshot.h"

/* All zeroes is an empty buffer. */
struct sync_buffer {
    struct snapshot_output output;
    struct shared_file *file;   /* NULL if nothing has overflowed */
    struct file_writer *writer; /* NULL once the file grows no more */
    int64_t file_offset;        /* of the file's first byte */
    int64_t queued_offset;      /* how far the writer has been given the bytes */
};

/* There is no file yet. */
void sync_buffer_open_file(struct sync_buffer *buffer, struct node *node);

/* Copies more bytes to the file. Returns 0, or the error that keeps it from growing. */
int sync_buffer_overflow(struct sync_buffer *buffer);

/* What is in the file can still be read. */
void sync_buffer_stop_overflow(struct sync_buffer *buffer);
void sync_buffer_close_file(struct sync_buffer *buffer);

/* Frees the bytes before `needed_offset`, and those before `recent_offset` that are in the file.
 * Returns whether there is more to free. */
bool sync_buffer_trim(struct sync_buffer *buffer, int64_t needed_offset, int64_t recent_offset);

/* For an offset that is no longer in memory. */
struct file_reader *sync_buffer_read_file(const struct sync_buffer *buffer, int64_t offset);

static inline bool sync_buffer_has_start(const struct sync_buffer *buffer)
{
    return (buffer->file ? buffer->file_offset : buffer->output.bytes.start_offset) == 0;
}

size_t sync_buffer_memory_bytes(const struct sync_buffer *buffer);
void sync_buffer_free(struct sync_buffer *buffer);
