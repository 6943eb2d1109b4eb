/* Reading and writing whole small files, and listing folders. These functions block, so they are
 * for jobs and for start-up. */
#pragma once

#include "base/buffer.h"
#include "io/io.h"

/* Returns "directory/name" followed by the suffix. Free it with memory_free. */
char *file_path(const char *directory, const char *name, const char *suffix);

/* These return 0, a size, or a negative errno. */

/* Appends the file, or its first `limit` bytes, to `out`. */
int files_read(struct io *io, const char *path, size_t limit, struct buffer *out);

/* Replaces the file, and syncs it but not its folder. */
int files_write(struct io *io, const char *path, struct bytes contents);

/* Makes the creation or removal of that file last. `path` comes from file_path. */
int files_sync_folder_of(struct io *io, const char *path);

int64_t files_size(struct io *io, const char *path);

/* Free space that a file must leave. */
struct disk_reserve {
    uint64_t needed_bytes;
    uint64_t margin_bytes;
    unsigned disk_divisor; /* on a small disk, the margin is only this part of it */
};

/* Returns IO_ROOM_IS_RESERVED if `size` more bytes in that folder would cut into the reserve. */
int files_check_room(struct io *io, const char *directory, struct disk_reserve reserve,
                     uint64_t size);

/* Appends each name in the folder, with a NUL after it, to `names`. */
int files_list(struct io *io, const char *directory, struct buffer *names);

/* The name after `name` in such a list, the first for NULL, or NULL after the last. */
const char *files_next_name(const struct buffer *names, const char *name);
