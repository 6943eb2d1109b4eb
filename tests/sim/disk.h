/* The file functions of a host, on a volume, with a fault at the Nth operation. */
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

struct disk {
    struct volume volume;
    struct open_file {
        struct inode *inode; /* NULL for a free slot */
        bool is_writable;
        bool holds_lock;
    } files[DISK_OPEN_FILES];

    uint64_t operation_count; /* closing a file is none */
    enum disk_fault fault;
    uint64_t operations_to_spare;
    uint64_t operations_to_fail;
    bool fault_was_reached;
    uint64_t fault_count; /* of those reached, ever */
};

#define DISK_UNTIL_REPAIRED UINT64_MAX

/* Lets `spared` operations pass, then fails `count` of them. A crash happens once. */
void disk_plan_fault(struct disk *disk, enum disk_fault fault, uint64_t spared, uint64_t count);
void disk_repair(struct disk *disk);

/* For host.c: */

void disk_install(struct host *host);
void disk_free(struct disk *disk);
bool disk_has_open_files(const struct disk *disk);
