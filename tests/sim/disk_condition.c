/* How much room a disk has, and the troubles that last. */
#include "sim.h"

static bool has_name(const struct disk *disk, const struct inode *inode)
{
    LIST_EACH (link, &disk->volume.names) {
        if (CONTAINER_OF(link, struct name, link)->inode == inode)
            return true;
    }
    return false;
}

static bool is_first_to_open(const struct disk *disk, size_t file)
{
    for (size_t i = 0; i < file; i++) {
        if (disk->files[i].inode == disk->files[file].inode)
            return false;
    }
    return true;
}

uint64_t disk_free_bytes(const struct disk *disk)
{
    uint64_t used_bytes = disk->foreign_bytes;
    LIST_EACH (link, &disk->volume.names)
        used_bytes += CONTAINER_OF(link, struct name, link)->inode->data.size;
    for (size_t i = 0; i < DISK_OPEN_FILES; i++) {
        const struct inode *inode = disk->files[i].inode;
        if (inode && !has_name(disk, inode) && is_first_to_open(disk, i))
            used_bytes += inode->data.size;
    }
    return disk->capacity_bytes - MIN(used_bytes, disk->capacity_bytes);
}

uint64_t disk_backlog_bytes(const struct disk *disk)
{
    uint64_t size = 0;
    for (size_t i = 0; i < DISK_OPEN_FILES; i++)
        size += disk->files[i].is_backlog ? disk->files[i].inode->data.size : 0;
    return size;
}

void disk_trouble(struct host *host, enum disk_trouble trouble)
{
    static const char *const names[] = {"full", "read-only", "hung"};
    struct disk *disk = &host->disk;
    sim_note(host->sim, "the disk of %s is %s", host->address, names[trouble]);
    if (trouble == TROUBLE_FULL)
        disk->foreign_bytes += disk_free_bytes(disk);
    else if (trouble == TROUBLE_READ_ONLY)
        disk->is_read_only = true;
    else
        disk->hangs_until_us = SIM_NEVER;
}

void disk_relieve(struct host *host)
{
    struct disk *disk = &host->disk;
    if (disk->foreign_bytes || disk->is_read_only || disk->hangs_until_us > host->sim->now_us)
        sim_note(host->sim, "the disk of %s is relieved", host->address);
    disk->foreign_bytes = 0;
    disk->is_read_only = false;
    disk->hangs_until_us = MIN(disk->hangs_until_us, host->sim->now_us);
}
