/* Repairs an AOF by cutting it at the last good point, in steps that are safe against a crash.
 *
 * No file is changed in place. The whole AOF is first copied into a new folder. Then the files are
 * replaced by renames, from the last one back to the damaged one: the later files by empty ones,
 * and the damaged file by its good part. The manifest never changes, and after a crash the AOF is
 * either mended or damaged at the same point. A fresh file is also free of whatever a failed fsync
 * did to the old one.
 *
 * The replication offsets that are cut off need no record: a master takes a new replication id at
 * each start, and a replica gets the same bytes from its master again. */
#include "check/repair.h"

#include "base/memory.h"
#include "io/files.h"
#include "io/lock_file.h"
#include "io/uv_io.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <time.h>
#include <unistd.h>

enum { MOST_BACKUPS_A_SECOND = 100 };

static bool check(struct repair *repair, int64_t result, const char *step, const char *path)
{
    if (result < 0)
        buffer_printf(&repair->error, "cannot %s %s: %s", step, path, io_error_text(result));
    return result >= 0;
}

/* For memory_free. */
static char *folder_of_aof(const struct source *source)
{
    return file_path(source->dir, source->aof_folder ? source->aof_folder : ".", "");
}

static bool lock(struct repair *repair, int *file, char *path, int flags)
{
    /* A lock file that root creates must stay accessible to the daemon's user. */
    mode_t mask = umask(0);
    *file = lock_file_open(path, O_NOFOLLOW | flags, 0644);
    umask(mask);
    int error = -(*file < 0 ? *file : lock_file_take(*file));
    if (error == EAGAIN)
        buffer_printf(&repair->error, "a daemon holds %s; stop it first", path);
    else if (error != ENOENT)
        check(repair, -error, "lock", path);
    memory_free(path);
    return error == 0 || error == ENOENT;
}

bool repair_begin(struct repair *repair, const struct source *source)
{
    *repair = (struct repair){{-1, -1}};
    char *folder = folder_of_aof(source);
    bool is_locked =
        lock(repair, &repair->locks[0], file_path(folder, source->aof_name, ".lock"),
             source->aof_folder ? O_CREAT : 0) &&
        lock(repair, &repair->locks[1], file_path(source->dir, "dump.rdb", ".lock"), 0);
    memory_free(folder);
    return is_locked;
}

/* Redis takes no lock, so ask for a read lease: the kernel refuses one on a file that is open for
 * writing. */
bool repair_sees_writer(const struct trial *trial)
{
    bool has_writer = false;
    signal(SIGIO, SIG_IGN);
    for (size_t i = 0; i < trial->file_count; i++) {
        struct statfs system;
        int file = open(trial->files[i].path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        if (file < 0)
            continue;
        has_writer |= fstatfs(file, &system) == 0 && system.f_type != NFS_SUPER_MAGIC &&
                      fcntl(file, F_SETLEASE, F_RDLCK) != 0 && errno == EAGAIN;
        close(file);
    }
    return has_writer;
}

static int copy_bytes(struct io *io, int from, int to, uint64_t size_bytes)
{
    char block[64 * KIB];
    for (uint64_t done = 0; done < size_bytes;) {
        int64_t count = io->file_read(io, from, done, block, MIN(sizeof block, size_bytes - done));
        if (count <= 0)
            return (int)count;
        int error = io->file_append(io, to, (struct bytes){block, (size_t)count});
        if (error)
            return error;
        done += (uint64_t)count;
    }
    return 0;
}

/* Writes and syncs a new file with the start of another, and with its owner and mode. */
static int copy_start(struct io *io, const char *from, const char *to, uint64_t size_bytes)
{
    int input = io->file_open(io, from, IO_OPEN_READ);
    if (input < 0)
        return input;
    unlink(to);
    int output = open(to, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    int error = output < 0 ? -errno : io->file_copy_access(io, from, output);
    error = error ? error : copy_bytes(io, input, output, size_bytes);
    error = error ? error : io->file_sync(io, output);
    if (output >= 0)
        io->file_close(io, output);
    io->file_close(io, input);
    if (error)
        unlink(to);
    return error;
}

static bool keep(struct repair *repair, struct io *io, const char *path, const char *backup,
                 bool may_link)
{
    char *to = file_path(backup, strrchr(path, '/') + 1, "");
    bool is_linked = may_link && linkat(AT_FDCWD, path, AT_FDCWD, to, AT_SYMLINK_FOLLOW) == 0;
    bool is_kept = is_linked || check(repair, copy_start(io, path, to, UINT64_MAX), "write", to);
    memory_free(to);
    return is_kept;
}

static bool create_backup_folder(struct repair *repair, const struct source *source,
                                 struct buffer *path)
{
    char stamp[32] = "";
    struct tm parts;
    if (gmtime_r(&(time_t){time(NULL)}, &parts))
        strftime(stamp, sizeof stamp, "%Y%m%dT%H%M%SZ", &parts);
    int error = EEXIST;
    for (int number = 1; error == EEXIST && number <= MOST_BACKUPS_A_SECOND; number++) {
        path->size = 0;
        buffer_printf(path, "%s/damaged-%s", source->dir, stamp);
        if (number > 1)
            buffer_printf(path, "-%d", number);
        error = mkdir(buffer_text(path), 0700) == 0 ? 0 : errno;
    }
    return check(repair, -error, "create", buffer_text(path));
}

static bool back_up(struct repair *repair, struct io *io, const struct source *source,
                    const struct trial *trial)
{
    struct buffer backup = {0};
    char *folder = folder_of_aof(source);
    char *manifest = file_path(folder, source->aof_name, ".manifest");
    bool is_created = create_backup_folder(repair, source, &backup);
    bool is_kept =
        is_created && (!source->aof_folder || keep(repair, io, manifest, backup.data, false));
    /* The files before the cut are never written again, and a base may be very large. */
    for (size_t i = 0; is_kept && i < trial->file_count; i++)
        is_kept = keep(repair, io, trial->files[i].path, backup.data, i < trial->cut_index);
    is_kept = is_kept && check(repair, io->directory_sync(io, backup.data), "sync", backup.data) &&
              check(repair, io->directory_sync(io, source->dir), "sync", source->dir);
    if (is_kept)
        repair->backup = memory_copy_text(buffer_bytes(&backup));
    else if (is_created)
        buffer_printf(&repair->error, "; remove %s, which is not a whole copy", backup.data);
    buffer_free(&backup);
    memory_free(manifest);
    memory_free(folder);
    return is_kept;
}

static bool shorten(struct repair *repair, struct io *io, const char *folder, const char *path,
                    uint64_t size_bytes)
{
    char *fresh = file_path(folder, strrchr(path, '/') + 1, ".cut");
    bool is_done = check(repair, copy_start(io, path, fresh, size_bytes), "write", fresh) &&
                   check(repair, io->file_rename(io, fresh, path), "replace", path) &&
                   check(repair, io->directory_sync(io, folder), "sync", folder);
    memory_free(fresh);
    return is_done;
}

bool repair_cut(struct repair *repair, const struct source *source, const struct trial *trial)
{
    if (repair_sees_writer(trial)) {
        buffer_printf(&repair->error, "a process is writing this AOF; stop it first");
        return false;
    }
    struct io *io = uv_io_create();
    char *folder = folder_of_aof(source);
    bool is_done = back_up(repair, io, source, trial);
    for (size_t i = trial->file_count; is_done && i-- > trial->cut_index;)
        is_done = shorten(repair, io, folder, trial->files[i].path,
                          i == trial->cut_index ? trial->cut_at : 0);
    memory_free(folder);
    uv_io_destroy(io);
    return is_done;
}

void repair_end(struct repair *repair)
{
    for (size_t i = 0; i < COUNT_OF(repair->locks); i++) {
        if (repair->locks[i] >= 0)
            close(repair->locks[i]);
    }
    memory_free(repair->backup);
    buffer_free(&repair->error);
}
