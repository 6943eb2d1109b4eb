#include "server/replication/backlog_retention.h"

#include "base/host_port.h"
#include "base/memory.h"
#include "io/files.h"
#include "server/client/client.h"
#include "server/node/node.h"
#include "server/persistence/aof.h"
#include "server/replication/diskless_sync.h"
#include "server/replication/replica_conn.h"

#include <inttypes.h>

/* Replicas that are only briefly behind are served from memory. */
#define MEMORY_SLACK_BYTES ((int64_t)(24 * MIB))

/* Bounds on the queue: the bytes that wait in memory to be written to disk. */
#define LEAST_QUEUE_BYTES ((int64_t)(48 * MIB))
#define MOST_QUEUE_BYTES ((int64_t)(128 * MIB))

#define RETRY_AFTER_US US_PER_S
#define QUIET_AFTER_FAILURE_US (60 * US_PER_S)

/* A node that has restarted cannot tell when all its replicas are back. */
#define AFTER_START_US (300 * US_PER_S)

enum { SEGMENTS = 16 }; /* files in a full disk backlog */

static bool free_backlog(struct node *node);

void backlog_retention_init(struct node *node)
{
    node->disk_room->free_backlog = free_backlog;
    backlog_disk_init(&node->backlog_retention->backlog_disk, node->io,
                      file_path(node->config.dir, node->config.dbfilename, ".backlog"));
}

void backlog_retention_destroy(struct node *node)
{
    backlog_disk_destroy(&node->backlog_retention->backlog_disk);
}

static void forget(struct backlog_retention *retention, size_t index)
{
    memory_free(retention->absent[index].ip);
    retention->absent[index] = retention->absent[--retention->absent_count];
}

void backlog_retention_clear(struct node *node)
{
    backlog_disk_clear(&node->backlog_retention->backlog_disk);
    while (node->backlog_retention->absent_count > 0)
        forget(node->backlog_retention, 0);
}

void backlog_retention_stop_awaiting(struct node *node, const char *ip, int port)
{
    struct backlog_retention *retention = node->backlog_retention;
    for (size_t i = retention->absent_count; i-- > 0;) {
        if (retention->absent[i].port == port && strcmp(retention->absent[i].ip, ip) == 0)
            forget(retention, i);
    }
}

void backlog_retention_await(struct node *node, const char *ip, int port, int64_t offset)
{
    struct backlog_retention *retention = node->backlog_retention;
    backlog_retention_stop_awaiting(node, ip, port);
    if (retention->absent_count < ABSENT_LIMIT && node->config.repl_backlog_disk_bytes > 0)
        retention->absent[retention->absent_count++] = (struct absent_replica){
            memory_copy_text(bytes_from(ip)), port,
            MAX(offset, backlog_retention_first_offset(node)), node->monotonic_us};
}

int64_t backlog_retention_first_offset(const struct node *node)
{
    const struct backlog_disk *disk = &node->backlog_retention->backlog_disk;
    int64_t in_memory = node->repl_stream.backlog.start_offset;
    return backlog_disk_is_empty(disk) ? in_memory : MIN(disk->start_offset, in_memory);
}

static bool disk_works(const struct node *node)
{
    return node->config.repl_backlog_disk_bytes > 0 &&
           node->monotonic_us >= node->backlog_retention->retry_at_us;
}

/* Enough to ride out a pause of the disk, but in proportion to what the node may use. */
static int64_t queue_limit_bytes(const struct node *node)
{
    int64_t share = node->config.maxmemory_bytes / 4;
    return share ? MIN(MAX(share, LEAST_QUEUE_BYTES), MOST_QUEUE_BYTES) : MOST_QUEUE_BYTES;
}

static int64_t bytes_on_disk(const struct node *node)
{
    return node->backlog_retention->backlog_disk.end_offset -
           node->backlog_retention->backlog_disk.start_offset;
}

size_t backlog_retention_allowance_bytes(const struct node *node)
{
    int64_t on_disk = disk_works(node) && !node->backlog_retention->disk_is_outrun
                          ? node->config.repl_backlog_disk_bytes
                          : bytes_on_disk(node);
    return (size_t)node->config.repl_backlog_bytes + (size_t)on_disk;
}

int64_t backlog_retention_needed_offset(const struct node *node)
{
    const struct backlog_retention *retention = node->backlog_retention;
    int64_t needed = INT64_MAX;
    for (size_t i = 0; i < retention->absent_count; i++)
        needed = MIN(needed, retention->absent[i].offset);
    LIST_EACH (link, &node->replica_conns->all) {
        int64_t offset = replica_conn_needed_offset(replica_conn_in_all(link));
        needed = MIN(needed, offset);
    }
    return needed == INT64_MAX ? -1 : needed;
}

/* Whether the absent replica is now this node's master, as after a failover. That counts only once
 * the link to it is up, since until then the failover may be undone. */
static bool has_become_master(const struct node *node, const struct absent_replica *absent)
{
    const struct master_address *master = &node->config.replicaof;
    return master->host && master->port == absent->port && strcmp(master->host, absent->ip) == 0 &&
           !node->role->sync_refusal(node);
}

static void give_up_on(struct node *node, size_t index, const char *reason)
{
    const struct absent_replica *absent = &node->backlog_retention->absent[index];
    char *name = absent->port ? host_port_text(absent->ip, absent->port) : NULL;
    if (name)
        log_event(&node->log, LOG_NOTICE, "The stream is no longer kept for replica %s: %s", name,
                  reason);
    memory_free(name);
    forget(node->backlog_retention, index);
}

/* Why the replica should be waited for no longer, or NULL. */
static const char *find_reason_to_give_up(const struct node *node,
                                          const struct absent_replica *absent)
{
    const struct config *config = &node->config;
    int64_t ttl_us = config->repl_backlog_ttl_s * US_PER_S;
    int64_t away_us = node->monotonic_us - absent->since_us;
    if (!node->phase.is_loading &&
        ((ttl_us > 0 && away_us > ttl_us) || (!absent->port && away_us > AFTER_START_US)))
        return "it has been away for longer than repl-backlog-ttl";
    int64_t recent = repl_stream_offset(&node->repl_stream) - config->repl_backlog_bytes;
    if (config->repl_backlog_disk_bytes == 0 ||
        recent - absent->offset > config->repl_backlog_disk_bytes)
        return "it is too far behind";
    if (recent - MAX(absent->offset, node->repl_stream.backlog.start_offset) <= LEAST_QUEUE_BYTES)
        return NULL;
    if (!disk_works(node))
        return "it is too far behind, and the disk takes no more";
    if (node->backlog_retention->disk_is_outrun)
        return "the disk does not keep up with the writes";
    return NULL;
}

static void give_up_on_some(struct node *node)
{
    struct backlog_retention *retention = node->backlog_retention;
    for (size_t i = retention->absent_count; i-- > 0;) {
        const char *reason = find_reason_to_give_up(node, &retention->absent[i]);
        if (reason)
            give_up_on(node, i, reason);
        else if (has_become_master(node, &retention->absent[i]))
            forget(retention, i);
    }
}

static void give_up_disk(struct node *node)
{
    static const char reason[] = "the disk ran out of room, so the backlog on it was deleted";
    struct backlog_retention *retention = node->backlog_retention;
    int64_t in_memory = node->repl_stream.backlog.start_offset;
    log_event(&node->log, LOG_WARNING,
              "The disk is running out of room. Deleting %" PRId64 " bytes of backlog from it",
              bytes_on_disk(node));
    LIST_EACH (link, &node->replica_conns->all) {
        struct replica_conn *conn = replica_conn_in_all(link);
        if (repl_stream_offset(&node->repl_stream) - (int64_t)replica_conn_unsent_bytes(conn) <
            in_memory)
            client_close(conn->client, reason);
    }
    for (size_t i = retention->absent_count; i-- > 0;) {
        if (retention->absent[i].offset < in_memory)
            give_up_on(node, i, reason);
    }
    backlog_disk_clear(&retention->backlog_disk);
    retention->room_comes_until_us = retention->retry_at_us = node->monotonic_us + DISK_DELETION_US;
}

static bool free_backlog(struct node *node)
{
    if (UNLIKELY(node->io->met_full_disk)) {
        node->io->met_full_disk = false;
        node->disk_room->full_until_us = node->monotonic_us + US_PER_S;
        if (bytes_on_disk(node) > 0)
            give_up_disk(node);
        if (diskless_syncs_delete_files(node))
            node->backlog_retention->room_comes_until_us = node->monotonic_us + DISK_DELETION_US;
    }
    /* Files that were dropped because no replica needs them take as long to free their room. */
    if (UNLIKELY(node->backlog_retention->backlog_disk.has_dropped)) {
        node->backlog_retention->backlog_disk.has_dropped = false;
        node->backlog_retention->room_comes_until_us = node->monotonic_us + DISK_DELETION_US;
    }
    return node->monotonic_us < node->backlog_retention->room_comes_until_us;
}

bool backlog_retention_makes_room_now(struct node *node)
{
    if (node->io->met_full_disk)
        backlog_disk_empty_files(&node->backlog_retention->backlog_disk);
    return free_backlog(node);
}

static void note_disk_failure(struct node *node)
{
    struct backlog_retention *retention = node->backlog_retention;
    bool is_news = !retention->retry_at_us ||
                   node->monotonic_us - retention->retry_at_us > QUIET_AFTER_FAILURE_US;
    log_event(&node->log, is_news ? LOG_WARNING : LOG_VERBOSE,
              "Cannot keep the backlog on disk in %s: %s", node->config.dir,
              io_error_text(retention->backlog_disk.error));
    retention->backlog_disk.error = 0;
    retention->retry_at_us = node->monotonic_us + RETRY_AFTER_US;
}

/* One large value can fill the queue at once, so what counts is whether it goes on growing. */
static void watch_queue(struct node *node, int64_t queued_bytes)
{
    struct backlog_retention *retention = node->backlog_retention;
    int64_t limit = queue_limit_bytes(node);
    if (queued_bytes <= limit)
        retention->tolerated_queue_bytes = 0;
    else if (retention->tolerated_queue_bytes == 0)
        retention->tolerated_queue_bytes = queued_bytes + limit;
    retention->disk_is_outrun = queued_bytes > MAX(retention->tolerated_queue_bytes, limit);
}

/* Starts moving old bytes to disk. Returns the offset from which replicas still need them in
 * memory. */
static int64_t move_to_disk(struct node *node, int64_t needed, int64_t recent)
{
    struct backlog_retention *retention = node->backlog_retention;
    struct backlog_disk *disk = &retention->backlog_disk;
    int64_t disk_bytes = node->config.repl_backlog_disk_bytes;
    backlog_disk_trim(disk, needed);
    int64_t from = backlog_disk_is_empty(disk) ? MAX(needed, node->repl_stream.backlog.start_offset)
                                               : disk->end_offset;
    watch_queue(node, recent - from);
    int64_t least_bytes =
        MIN(backlog_disk_is_empty(disk) ? MEMORY_SLACK_BYTES : (int64_t)MIB, disk_bytes / 4);
    if (disk_works(node) && from - needed < disk_bytes && recent - from >= least_bytes &&
        !disk->writing) {
        disk->directory = node->config.dir;
        disk->reserve = disk_reserve_now(node);
        backlog_disk_write(disk, &node->repl_stream.backlog, from, recent,
                           (uint64_t)disk_bytes / SEGMENTS);
    }
    return from;
}

void backlog_retention_work(struct node *node)
{
    struct backlog_retention *retention = node->backlog_retention;
    int64_t end = repl_stream_offset(&node->repl_stream);
    int64_t recent = end - MIN(end, node->config.repl_backlog_bytes);
    if (UNLIKELY(retention->backlog_disk.error))
        note_disk_failure(node);
    free_backlog(node);
    if (UNLIKELY(bytes_on_disk(node) > 0) && disk_reserve_runs_out(&retention->reserve_watch, node))
        give_up_disk(node);
    if (UNLIKELY(retention->absent_count > 0))
        give_up_on_some(node);
    int64_t needed = backlog_retention_needed_offset(node);
    int64_t keep_from = move_to_disk(node, needed < 0 ? end : needed, recent);
    keep_from = MIN(keep_from, recent);
    if (node->aof->file)
        keep_from = MIN(keep_from, node->aof->written_offset);
    if (backlog_trim(&node->repl_stream.backlog, keep_from))
        node_wake_now(node);
}
