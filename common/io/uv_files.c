/* Files, as plain blocking calls: jobs already run on libuv's threads. */
#include "io/lock_file.h"
#include "io/uv_private.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum { FILE_MODE = 0666, DIRECTORY_MODE = 0777 }; /* less the umask */

static int checked(int result)
{
    return result < 0 ? -errno : result;
}

static int file_open(struct io *io, const char *path, enum io_open_mode mode)
{
    static const int flags[] = {[IO_OPEN_READ] = O_RDONLY,
                                [IO_OPEN_REPLACE] = O_RDWR | O_APPEND | O_CREAT | O_TRUNC,
                                [IO_OPEN_APPEND] = O_RDWR | O_APPEND};
    return io_note_full_disk(io, checked(open(path, flags[mode] | O_CLOEXEC, FILE_MODE)));
}

static int64_t file_size(struct io *io, int file)
{
    (void)io;
    struct stat status;
    return fstat(file, &status) == 0 ? status.st_size : -errno;
}

static int64_t file_read(struct io *io, int file, uint64_t position, char *out, size_t size)
{
    (void)io;
    ssize_t count;
    do
        count = pread(file, out, size, (off_t)position);
    while (count < 0 && errno == EINTR);
    return count < 0 ? -errno : count;
}

static int write_all(int file, struct bytes data)
{
    while (data.size > 0) {
        ssize_t count = write(file, data.data, data.size);
        if (count < 0 && errno != EINTR)
            return -errno;
        data = bytes_skip(data, (size_t)MAX(count, 0));
    }
    return 0;
}

static int file_append(struct io *io, int file, struct bytes data)
{
    return io_note_full_disk(io, write_all(file, data));
}

static int file_truncate(struct io *io, int file, uint64_t size)
{
    (void)io;
    return checked(ftruncate(file, (off_t)size));
}

static int file_sync(struct io *io, int file)
{
    return io_note_full_disk(io, checked(fdatasync(file)));
}

static void file_close(struct io *io, int file)
{
    (void)io;
    close(file);
}

static int file_rename(struct io *io, const char *from, const char *to)
{
    return io_note_full_disk(io, checked(rename(from, to)));
}

static int file_copy_access(struct io *io, const char *from, int file)
{
    (void)io;
    struct stat status;
    /* Only root may give a file away, and NFS only to a user whom its server knows. */
    if (stat(from, &status) != 0 ||
        (fchown(file, status.st_uid, status.st_gid) != 0 && errno != EPERM && errno != EINVAL))
        return -errno;
    return checked(fchmod(file, status.st_mode & ACCESSPERMS));
}

static int file_remove(struct io *io, const char *path)
{
    (void)io;
    return checked(unlink(path));
}

static int directory_create(struct io *io, const char *path)
{
    return io_note_full_disk(io, checked(mkdir(path, DIRECTORY_MODE)));
}

static int directory_list(struct io *io, const char *path, io_name_fn *visit, void *context)
{
    (void)io;
    DIR *directory = opendir(path);
    if (!directory)
        return -errno;
    for (const struct dirent *entry; (entry = readdir(directory));) {
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            visit(context, entry->d_name);
    }
    closedir(directory);
    return 0;
}

static int directory_sync(struct io *io, const char *path)
{
    (void)io;
    int directory = checked(open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (directory < 0)
        return directory;
    int error = checked(fsync(directory));
    close(directory);
    return error == -EINVAL ? 0 : error; /* some file systems have nothing to sync */
}

static int directory_space(struct io *io, const char *path, struct io_disk_space *space)
{
    (void)io;
    struct statvfs status;
    if (statvfs(path, &status) != 0)
        return -errno;
    *space = (struct io_disk_space){(uint64_t)status.f_bavail * status.f_frsize,
                                    (uint64_t)status.f_blocks * status.f_frsize};
    return 0;
}

static int file_lock(struct io *io, const char *path)
{
    int file = lock_file_open(path, O_CREAT, FILE_MODE);
    int error = file < 0 ? 0 : lock_file_take(file);
    if (error == -ENOLCK) {
        io->met_lockless_disk = true;
    } else if (error) {
        close(file);
        return error;
    }
    return file;
}

static int append_line(const char *path, struct bytes line)
{
    int file = checked(open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, FILE_MODE));
    if (file < 0)
        return file;
    int error = write_all(file, line);
    close(file);
    return error;
}

/* The file is opened for each line, so it can be rotated without a signal. */
static int write_log(struct io *io, const char *path, struct bytes line)
{
    if (!*path)
        return write_all(STDOUT_FILENO, line);
    int error = append_line(path, line);
    if (error == -EMFILE || error == -ENFILE) {
        uv_spare_lend(uv_io_of(io));
        error = append_line(path, line);
        uv_spare_restore(uv_io_of(io));
    }
    return error;
}

void uv_files_install(struct io *io)
{
    io->log = write_log;
    io->file_open = file_open;
    io->file_size = file_size;
    io->file_read = file_read;
    io->file_append = file_append;
    io->file_truncate = file_truncate;
    io->file_sync = file_sync;
    io->file_close = file_close;
    io->file_rename = file_rename;
    io->file_copy_access = file_copy_access;
    io->file_remove = file_remove;
    io->directory_create = directory_create;
    io->directory_list = directory_list;
    io->directory_sync = directory_sync;
    io->directory_space = directory_space;
    io->file_lock = file_lock;
}
