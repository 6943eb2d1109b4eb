/* Files are opened for reading only, so the calls that append and truncate fail by themselves and
 * need no replacement. Calls that a start needs to succeed, such as taking its locks, report
 * success and do nothing. */
#include "check/sealed_io.h"

#include "io/uv_io.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#pragma GCC diagnostic ignored "-Wunused-parameter"
/* NOLINTBEGIN(misc-unused-parameters) */

static int open_to_read(struct io *io, const char *path, enum io_open_mode mode)
{
    if (mode == IO_OPEN_REPLACE)
        return -EROFS;
    /* Not blocking, in case it is a pipe. */
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    return file < 0 ? -errno : file;
}

static int lock_nothing(struct io *io, const char *path)
{
    return open_to_read(io, "/dev/null", IO_OPEN_READ);
}

static int refuse_removal(struct io *io, const char *path)
{
    return -EROFS;
}

static int refuse_rename(struct io *io, const char *from, const char *to)
{
    return -EROFS;
}

static int refuse_access_change(struct io *io, const char *from, int file)
{
    return -EROFS;
}

static int leave_folder_alone(struct io *io, const char *path)
{
    return 0;
}

/* Only a folder with no manifest is listed; one that a start would have created is empty. */
static int (*list_really)(struct io *io, const char *path, io_name_fn *visit, void *context);

static int list_if_there(struct io *io, const char *path, io_name_fn *visit, void *context)
{
    int result = list_really(io, path, visit, context);
    return result == -ENOENT ? 0 : result;
}

static int drop_line(struct io *io, const char *path, struct bytes line)
{
    return 0;
}

static int listen_to_nothing(struct io *io, const char *host, int port, struct io_socket **listener)
{
    *listener = NULL;
    return 0;
}

static void watch_nothing(struct io *io, struct io_socket *socket, struct io_watcher *watcher,
                          unsigned interest)
{
}

static void close_nothing(struct io *io, struct io_socket *socket)
{
}

/* NOLINTEND(misc-unused-parameters) */

struct io *sealed_io_create(void)
{
    struct io *io = uv_io_create();
    list_really = io->directory_list;
    io->file_open = open_to_read;
    io->file_lock = lock_nothing;
    io->file_remove = refuse_removal;
    io->file_rename = refuse_rename;
    io->file_copy_access = refuse_access_change;
    io->directory_create = io->directory_sync = leave_folder_alone;
    io->directory_list = list_if_there;
    io->log = drop_line;
    io->listen = listen_to_nothing;
    io->watch = watch_nothing;
    io->close = close_nothing;
    return io;
}
