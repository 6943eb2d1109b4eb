#include "sim.h"

#include <errno.h>

/* A read may be short, but not of a page or less. */
#define PAGE_BYTES (4 * KIB)

/* Each includes the one before. Of the operations that a planned DISK_FULL fails, only those that
 * add a file or bytes fail on a disk that is really full. */
enum need { NEEDS_READING, NEEDS_WRITING, NEEDS_ROOM };

void disk_plan_fault(struct disk *disk, enum disk_fault fault, uint64_t spared, uint64_t count)
{
    disk->fault = fault;
    disk->operations_to_spare = spared;
    disk->operations_to_fail = count;
    disk->fault_was_reached = false;
}

void disk_repair(struct disk *disk)
{
    disk->operations_to_fail = 0;
}

static bool fault_is_next(const struct host *host)
{
    return !host->is_dead && host->disk.operations_to_fail && !host->disk.operations_to_spare;
}

static int refuse(struct host *host, const char *operation, int error)
{
    sim_note(host->sim, "the disk of %s refuses a %s: %s", host->address, operation,
             io_error_text(error));
    host->disk.fault_count++;
    return io_note_full_disk(&host->io, error);
}

static uint64_t room_bytes(const struct disk *disk)
{
    bool is_ample = disk->capacity_bytes == DISK_AMPLE_BYTES && disk->foreign_bytes == 0;
    return is_ample ? DISK_AMPLE_BYTES : disk_free_bytes(disk); /* which is dear to count */
}

static int check_room(struct host *host, const char *operation, uint64_t size, uint64_t room)
{
    struct disk *disk = &host->disk;
    if (size <= room)
        return 0;
    disk->was_outgrown |= disk->foreign_bytes == 0;
    /* On a disk that hangs as well, closing the backlog's files cannot free their room. */
    disk->backlog_fault_count +=
        size <= room + disk_backlog_bytes(disk) && host->sim->now_us >= disk->hangs_until_us;
    return refuse(host, operation, -ENOSPC);
}

/* Counts an operation. Returns 0 if it may go ahead. */
static int begin(struct io *io, const char *operation, enum need need)
{
    struct host *host = host_of(io);
    struct disk *disk = &host->disk;
    if (host->is_dead)
        return -EIO;
    bool is_for_log = strcmp(operation, "write") == 0 || strcmp(operation, "truncation") == 0;
    if (!host->is_in_job)
        sim_observe(host, is_for_log ? MOMENT_WRITES : MOMENT_WAITS_FOR_DISK);
    disk->operation_count++;
    sim_trace(host->sim, bytes_from(operation));
    if (disk->is_read_only && need >= NEEDS_WRITING)
        return refuse(host, operation, -EROFS);
    if (!fault_is_next(host)) {
        disk->operations_to_spare -= disk->operations_to_spare > 0;
        return 0;
    }
    sim_note(host->sim, "the disk of %s has fault %d at a %s", host->address, disk->fault,
             operation);
    disk->fault_was_reached = true;
    disk->fault_count++;
    disk->operations_to_fail--;
    if (disk->fault == DISK_FULL)
        return need == NEEDS_ROOM ? io_note_full_disk(io, -ENOSPC) : 0;
    if (disk->fault != DISK_ERROR) {
        disk_repair(disk);
        host_crash(host, disk->fault == DISK_KILL ? CRASH_KILL : CRASH_POWER_CUT);
    }
    return -EIO;
}

static struct volume *volume_of(struct io *io)
{
    return &host_of(io)->disk.volume;
}

/* A bad descriptor is a bug in the node, not a failure that it should handle. */
static struct open_file *file_of(struct io *io, int file)
{
    ASSERT(file >= 0 && file < DISK_OPEN_FILES && host_of(io)->disk.files[file].inode);
    return &host_of(io)->disk.files[file];
}

static int begin_creation(struct io *io, const char *operation)
{
    int error = begin(io, operation, NEEDS_ROOM);
    return error ? error : check_room(host_of(io), operation, 1, room_bytes(&host_of(io)->disk));
}

static int open_inode(struct io *io, const char *path, enum need need)
{
    struct inode *inode = volume_find(volume_of(io), path);
    bool creates = need == NEEDS_ROOM;
    int error = !inode && creates ? begin_creation(io, "open")
                                  : begin(io, "open", MIN(need, NEEDS_WRITING));
    if (error)
        return error;
    if (inode ? inode->is_directory : !creates || !volume_has_parent(volume_of(io), path))
        return inode ? -EISDIR : -ENOENT;
    struct open_file *files = host_of(io)->disk.files;
    for (int file = 0; file < DISK_OPEN_FILES; file++) {
        if (files[file].inode)
            continue;
        inode = inode ? inode : volume_create(volume_of(io), path, false);
        inode->references++;
        files[file] = (struct open_file){inode};
        return file;
    }
    return -EMFILE;
}

static int open_file(struct io *io, const char *path, enum io_open_mode mode)
{
    int file = open_inode(io, path,
                          mode == IO_OPEN_REPLACE ? NEEDS_ROOM
                          : mode == IO_OPEN_READ  ? NEEDS_READING
                                                  : NEEDS_WRITING);
    if (file < 0)
        return file;
    file_of(io, file)->is_backlog = strstr(path, ".backlog") != NULL;
    file_of(io, file)->is_writable = mode != IO_OPEN_READ;
    if (mode == IO_OPEN_REPLACE)
        inode_truncate(file_of(io, file)->inode, 0);
    return file;
}

static void close_file(struct io *io, int file)
{
    struct open_file *open = file_of(io, file);
    open->inode->is_locked &= !open->holds_lock;
    inode_release(open->inode);
    *open = (struct open_file){0};
}

static int lock_file(struct io *io, const char *path)
{
    int file = open_inode(io, path, NEEDS_ROOM);
    if (file < 0)
        return file;
    struct open_file *open = file_of(io, file);
    if (open->inode->is_locked) {
        close_file(io, file);
        return -EAGAIN;
    }
    open->holds_lock = open->inode->is_locked = true;
    return file;
}

static int64_t size_of_file(struct io *io, int file)
{
    int error = begin(io, "stat", NEEDS_READING);
    return error ? error : (int64_t)file_of(io, file)->inode->data.size;
}

static int64_t read_file(struct io *io, int file, uint64_t position, char *out, size_t size)
{
    int error = begin(io, "read", NEEDS_READING);
    if (error)
        return error;
    struct bytes data = buffer_bytes(&file_of(io, file)->inode->data);
    data = bytes_prefix(bytes_skip(data, MIN(position, data.size)), size);
    if (data.size > PAGE_BYTES)
        data.size = PAGE_BYTES + sim_transfer_size(host_of(io)->sim, data.size - PAGE_BYTES);
    return bytes_put(out, data) - out;
}

static int append_to_file(struct io *io, int file, struct bytes data)
{
    struct host *host = host_of(io);
    const struct open_file *open = file_of(io, file);
    uint64_t room = room_bytes(&host->disk);
    ASSERT(open->is_writable);
    if (fault_is_next(host) && data.size > 0)
        data.size = (size_t)sim_between(host->sim, 0, (int64_t)data.size - 1);
    if (!host->is_dead && !host->disk.is_read_only)
        heap_own_append(&open->inode->data, bytes_prefix(data, room));
    int error = begin(io, "write", NEEDS_ROOM);
    host->disk.backlog_fault_count += error && open->is_backlog && !host->is_dead;
    return error ? error : check_room(host, "write", data.size, room);
}

static int truncate_file(struct io *io, int file, uint64_t size)
{
    ASSERT(file_of(io, file)->is_writable);
    int error = begin(io, "truncation", NEEDS_WRITING);
    if (!error)
        inode_truncate(file_of(io, file)->inode, size);
    return error;
}

static int sync_file(struct io *io, int file)
{
    int error = begin(io, "sync", NEEDS_ROOM);
    if (!error)
        inode_sync(file_of(io, file)->inode);
    else if (!host_of(io)->is_dead)
        inode_fail_sync(file_of(io, file)->inode);
    return error;
}

static int begin_on(struct io *io, const char *operation, enum need need, const char *path)
{
    int error = begin(io, operation, need);
    return error || volume_find(volume_of(io), path) ? error : -ENOENT;
}

static int rename_file(struct io *io, const char *from, const char *to)
{
    int error = begin_on(io, "rename", NEEDS_ROOM, from);
    if (!error && !volume_has_parent(volume_of(io), to))
        return -ENOENT;
    if (!error)
        volume_rename(volume_of(io), from, to);
    return error;
}

static int remove_file(struct io *io, const char *path)
{
    int error = begin_on(io, "removal", NEEDS_WRITING, path);
    if (!error)
        volume_remove(volume_of(io), path);
    return error;
}

static int sync_directory(struct io *io, const char *path)
{
    int error = begin_on(io, "directory sync", NEEDS_ROOM, path);
    if (!error)
        volume_sync_directory(volume_of(io), path);
    return error;
}

static int create_directory(struct io *io, const char *path)
{
    bool exists = volume_find(volume_of(io), path) != NULL;
    int error = exists ? begin(io, "directory creation", NEEDS_READING)
                       : begin_creation(io, "directory creation");
    if (error)
        return error;
    if (exists || !volume_has_parent(volume_of(io), path))
        return exists ? -EEXIST : -ENOENT;
    volume_create(volume_of(io), path, true);
    return 0;
}

/* From a copy of the names, since `visit` may remove files. */
static int list_directory(struct io *io, const char *path, io_name_fn *visit, void *context)
{
    int error = begin_on(io, "listing", NEEDS_READING, path);
    if (error)
        return error;
    struct buffer names = {0};
    LIST_EACH (link, &volume_of(io)->names) {
        const char *found = CONTAINER_OF(link, struct name, link)->path;
        if (path_is_in(found, path))
            buffer_printf(&names, "%s%c", found + strlen(path) + 1, '\0');
    }
    for (size_t at = 0; at < names.size; at += strlen(names.data + at) + 1)
        visit(context, names.data + at);
    buffer_free(&names);
    return 0;
}

/* This gives no warning of a planned fault. */
static int measure_space(struct io *io, const char *path, struct io_disk_space *space)
{
    (void)path;
    struct disk *disk = &host_of(io)->disk;
    disk->was_crowded |= room_bytes(disk) < DISK_AMPLE_BYTES / 2;
    *space = (struct io_disk_space){.total_bytes = disk->capacity_bytes,
                                    .free_bytes = disk_free_bytes(disk)};
    return 0;
}

void disk_install(struct host *host)
{
    volume_init(&host->disk.volume, HOST_DIR);
    host->disk.capacity_bytes = DISK_AMPLE_BYTES;
    host->io.file_open = open_file;
    host->io.file_size = size_of_file;
    host->io.file_read = read_file;
    host->io.file_append = append_to_file;
    host->io.file_truncate = truncate_file;
    host->io.file_sync = sync_file;
    host->io.file_close = close_file;
    host->io.file_rename = rename_file;
    host->io.file_remove = remove_file;
    host->io.directory_create = create_directory;
    host->io.directory_list = list_directory;
    host->io.directory_sync = sync_directory;
    host->io.directory_space = measure_space;
    host->io.file_lock = lock_file;
}

void disk_free(struct disk *disk)
{
    volume_free(&disk->volume);
}

bool disk_has_open_files(const struct disk *disk)
{
    for (size_t i = 0; i < DISK_OPEN_FILES; i++) {
        if (disk->files[i].inode)
            return true;
    }
    return false;
}
