#include "server/persistence/disk_reserve.h"

#include "base/memory.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/persistence/discarded_rdb.h"

/* For what is written during a rewrite, for the server log, and for the disk's other users. */
#define MARGIN_BYTES (64 * MIB)

#define LOOK_PERIOD_US US_PER_S

/* A new snapshot is written beside the old one. The AOF grows until its rewrite is due, and then
 * gets a new base beside it. */
static struct disk_reserve disk_reserve_for(const struct node *node, uint64_t snapshot_bytes)
{
    const struct config *config = &node->config;
    struct disk_reserve reserve = {snapshot_bytes, MARGIN_BYTES, .disk_divisor = 4};
    if (config->appendonly) {
        reserve.needed_bytes +=
            snapshot_bytes +
            snapshot_bytes / 100 * (uint64_t)MIN(config->aof_rewrite_percent, 1000);
        reserve.margin_bytes += (uint64_t)config->aof_rewrite_min_bytes;
    }
    return reserve;
}

/* The AOF that the node has now is removed once the new data has its own. */
struct disk_reserve disk_reserve_for_backup(const struct node *node, uint64_t snapshot_bytes)
{
    struct disk_reserve reserve =
        disk_reserve_for(node, config_persists(&node->config) ? snapshot_bytes : 0);
    if (node->config.appendonly)
        reserve.needed_bytes -=
            MIN(aof_size_bytes(node->aof), reserve.needed_bytes - snapshot_bytes);
    reserve.disk_divisor *= 2;
    return reserve;
}

struct disk_reserve disk_reserve_for_sync(const struct node *node)
{
    return disk_reserve_for(node, config_persists(&node->config) ? node->disk_room->data_bytes : 0);
}

bool disk_makes_room(struct node *node, bool writes_depend_on_it)
{
    if (node->disk_room->free_backlog(node))
        return true;
    /* Even a write that is not worth a backup can wait for one that is being deleted anyway. */
    return node->monotonic_us < node->disk_room->full_until_us && !aof_ignores_errors(node) &&
           (writes_depend_on_it ? discarded_rdb_makes_room(node)
                                : node->monotonic_us < node->discarded_rdb->room_comes_until_us);
}

static void look(struct io_job *job)
{
    struct reserve_watch *watch = CONTAINER_OF(job, struct reserve_watch, job);
    watch->found_too_little = files_check_room(watch->io, watch->directory, watch->half, 0) != 0;
}

static void on_looked(struct io_job *job)
{
    struct reserve_watch *watch = CONTAINER_OF(job, struct reserve_watch, job);
    memory_free(watch->directory);
    watch->directory = NULL;
}

bool disk_reserve_runs_out(struct reserve_watch *watch, struct node *node)
{
    if (watch->directory)
        return false;
    bool runs_out = watch->found_too_little && node->monotonic_us < watch->next_look_us;
    watch->found_too_little = false;
    if (runs_out || node->monotonic_us < watch->next_look_us)
        return runs_out;
    struct disk_reserve whole = disk_reserve_now(node);
    *watch = (struct reserve_watch){
        .next_look_us = node->monotonic_us + LOOK_PERIOD_US,
        .job = {look, on_looked},
        .io = node->io,
        .directory = memory_copy_text(bytes_from(node->config.dir)),
        .half = {whole.needed_bytes / 2, whole.margin_bytes / 2,
                 .disk_divisor = 2 * whole.disk_divisor},
    };
    node->io->submit(node->io, &watch->job);
    return false;
}

struct disk_reserve disk_reserve_now(const struct node *node)
{
    return disk_reserve_for(node, node->disk_room->data_bytes);
}
