/* The free space that optional files, the disk backlog and backups of discarded data, must leave
 * for the AOF and for snapshots. */
#pragma once

#include "io/files.h"

struct node;

/* For data that makes a snapshot of that size. */
struct disk_reserve disk_reserve_for(const struct node *node, uint64_t snapshot_bytes);

/* For the node's present data. Its size in memory stands in for its size in a snapshot. */
struct disk_reserve disk_reserve_now(const struct node *node);
