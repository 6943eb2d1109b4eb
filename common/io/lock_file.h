/* Lock files, on local disks and on NFS. */
#pragma once

#include <sys/types.h>

/* Opens a lock file with these further flags of open(2). Returns the descriptor or -errno. */
int lock_file_open(const char *path, int flags, mode_t mode);

/* Locks it until it is closed. Returns 0, -EAGAIN if another holds it, -ENOLCK if its file system
 * has no locks, or another -errno. */
int lock_file_take(int file);
