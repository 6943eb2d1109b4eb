/* NFS turns flock into a lock on a range of bytes, and that can be exclusive only through a
 * descriptor that is open for writing. A local disk grants it through any descriptor. */
#include "io/lock_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>

int lock_file_open(const char *path, int flags, mode_t mode)
{
    int file = open(path, O_RDWR | O_CLOEXEC | flags, mode);
    if (file >= 0)
        return file;
    /* It may be read-only, or left by a run as another user. */
    int error = errno;
    if (error == EACCES || error == EPERM || error == EROFS)
        file = open(path, O_RDONLY | O_CLOEXEC | (flags & ~O_CREAT));
    return file >= 0 ? file : -error;
}

/* The fallback for a read-only descriptor. A shared lock keeps out a process that locks
 * exclusively. Another process that falls back to this function tests for a lock before it takes
 * one, so it is kept out too, unless both test at the same instant. */
static int take_shared(int file)
{
    struct flock holder = {.l_type = F_WRLCK};
    if (fcntl(file, F_OFD_GETLK, &holder) == 0 && holder.l_type != F_UNLCK)
        return EAGAIN;
    return flock(file, LOCK_SH | LOCK_NB) == 0 ? 0 : errno;
}

int lock_file_take(int file)
{
    int error = flock(file, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
    if (error == EBADF)
        error = take_shared(file);
    if (error == ENOSYS || error == EOPNOTSUPP)
        return -ENOLCK;
    return error == EACCES ? -EAGAIN : -error; /* SMB says EACCES for a lock that is held */
}
