#include "server/disk_reserve.h"

#include "server/footprint.h"
#include "server/node.h"

/* For what is written during a rewrite, for the server log, and for the disk's other users. */
#define MARGIN_BYTES (64 * MIB)

/* A new snapshot is written beside the old one. The AOF grows until its rewrite is due, and then
 * gets a new base beside it. */
struct disk_reserve disk_reserve_for(const struct node *node, uint64_t snapshot_bytes)
{
    const struct config *config = &node->config;
    struct disk_reserve reserve = {snapshot_bytes, MARGIN_BYTES};
    if (config->appendonly) {
        reserve.needed_bytes +=
            snapshot_bytes +
            snapshot_bytes / 100 * (uint64_t)MIN(config->aof_rewrite_percent, 1000);
        reserve.margin_bytes += (uint64_t)config->aof_rewrite_min_bytes;
    }
    return reserve;
}

struct disk_reserve disk_reserve_now(const struct node *node)
{
    return disk_reserve_for(node, footprint_data_bytes(node));
}
