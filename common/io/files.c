#include "io/files.h"
#include "base/memory.h"

#define READ_BYTES (16 * KIB)

char *file_path(const char *directory, const char *name, const char *suffix)
{
    struct buffer path = {0};
    buffer_printf(&path, "%s/%s%s", directory, name, suffix);
    buffer_text(&path);
    return path.data;
}

int files_read(struct io *io, const char *path, size_t limit, struct buffer *out)
{
    int file = io->file_open(io, path, IO_OPEN_READ);
    if (file < 0)
        return file;
    int64_t count = 0;
    for (size_t done = 0; done < limit; done += (size_t)count) {
        count = io->file_read(io, file, done, buffer_reserve(out, READ_BYTES),
                              MIN(limit - done, READ_BYTES));
        if (count <= 0)
            break;
        out->size += (size_t)count;
    }
    io->file_close(io, file);
    return (int)MIN(count, 0);
}

int files_write(struct io *io, const char *path, struct bytes contents)
{
    int file = io->file_open(io, path, IO_OPEN_REPLACE);
    if (file < 0)
        return file;
    int error = io->file_append(io, file, contents);
    if (!error)
        error = io->file_sync(io, file);
    io->file_close(io, file);
    return error;
}

int files_sync_folder_of(struct io *io, const char *path)
{
    char *folder = memory_copy_text((struct bytes){path, (size_t)(strrchr(path, '/') - path)});
    int error = io->directory_sync(io, folder);
    memory_free(folder);
    return error;
}

int64_t files_size(struct io *io, const char *path)
{
    int file = io->file_open(io, path, IO_OPEN_READ);
    if (file < 0)
        return file;
    int64_t size = io->file_size(io, file);
    io->file_close(io, file);
    return size;
}

int files_check_room(struct io *io, const char *directory, struct disk_reserve reserve,
                     uint64_t size)
{
    struct io_disk_space space;
    /* Some file systems give no figures. On those, the write itself has to find out. */
    if (io->directory_space(io, directory, &space) != 0 || space.total_bytes == 0)
        return 0;
    uint64_t kept_bytes =
        reserve.needed_bytes + MIN(reserve.margin_bytes, space.total_bytes / reserve.disk_divisor);
    return space.free_bytes >= kept_bytes + size ? 0 : IO_ROOM_IS_RESERVED;
}

static void add_name(void *names, const char *name)
{
    buffer_append(names, (struct bytes){name, strlen(name) + 1});
}

int files_list(struct io *io, const char *directory, struct buffer *names)
{
    return io->directory_list(io, directory, add_name, names);
}

const char *files_next_name(const struct buffer *names, const char *name)
{
    size_t position = name ? (size_t)(name - names->data) + strlen(name) + 1 : 0;
    return position < names->size ? names->data + position : NULL;
}
