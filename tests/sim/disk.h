/* The file functions of a host, on a volume. They fail in two ways: by a fault that is planned for
 * the Nth operation, and by the disk's condition, which is full, read-only, slow or hung. */
#pragma once

#include "volume.h"

struct host;

enum disk_fault {
    DISK_FULL,      /* ENOSPC for what needs room, after part of a write */
    DISK_ERROR,     /* EIO, likewise after part of a write */
    DISK_KILL,      /* the node is killed before the operation, or in the middle of a write */
    DISK_POWER_CUT, /* likewise */
    DISK_FAULTS,
};

enum { DISK_OPEN_FILES = 256 };

#define DISK_AMPLE_BYTES (64 * GIB)

struct disk {
    struct volume volume;
    struct open_file {
        struct inode *inode; /* NULL for a free slot */
        bool is_writable;
        bool holds_lock;
        bool is_backlog; /* a part of the replication backlog on disk */
    } files[DISK_OPEN_FILES];

    /* Its condition, which may be changed at any time: */
    uint64_t capacity_bytes;
    uint64_t foreign_bytes; /* that another program has taken */
    bool is_read_only;
    int64_t job_delay_us;   /* on top of the world's */
    int64_t hangs_until_us; /* jobs wait; the loop's appends only reach the page cache, and go on */

    uint64_t operation_count; /* closing a file is none */
    enum disk_fault fault;
    uint64_t operations_to_spare;
    uint64_t operations_to_fail;
    bool fault_was_reached;
    uint64_t fault_count; /* of the operations that have ever failed, in either way */

    /* Of those, the writes to the backlog, and the writes that its room would have let through. */
    uint64_t backlog_fault_count;
    bool was_outgrown; /* the node's own files have ever filled it */
    bool was_crowded;  /* the node has ever measured it, and found little room */
};

#define DISK_UNTIL_REPAIRED UINT64_MAX

/* Lets `spared` operations pass, then fails `count` of them. A crash happens once. */
void disk_plan_fault(struct disk *disk, enum disk_fault fault, uint64_t spared, uint64_t count);
void disk_repair(struct disk *disk);

/* In disk_condition.c: */

/* A file takes its room until it has no name and is closed. */
uint64_t disk_free_bytes(const struct disk *disk);
uint64_t disk_backlog_bytes(const struct disk *disk);

enum disk_trouble { TROUBLE_FULL, TROUBLE_READ_ONLY, TROUBLE_HUNG, TROUBLES };

/* Lasts until it is relieved. For TROUBLE_FULL, another program takes all the room that is free. */
void disk_trouble(struct host *host, enum disk_trouble trouble);
void disk_relieve(struct host *host);

/* For host.c: */

void disk_install(struct host *host);
void disk_free(struct disk *disk);
bool disk_has_open_files(const struct disk *disk);
