#include "server/replication/backlog_retention.h"

#include "base/memory.h"
#include "io/files.h"
#include "server/node/node.h"

#include <inttypes.h>

/* Replicas that are only briefly behind are served from memory. */
#define MEMORY_SLACK_BYTES ((int64_t)(24 * MIB))

/* The bounds of what may wait in memory for the disk. */
#define LEAST_QUEUE_BYTES ((int64_t)(48 * MIB))
#define MOST_QUEUE_BYTES ((int64_t)(128 * MIB))

#define RETRY_AFTER_US US_PER_S
#define QUIET_AFTER_FAILURE_US (60 * US_PER_S)

/* A node that has restarted cannot tell when all its replicas are back. */
#define AFTER_START_US (300 * US_PER_S)

enum { SEGMENTS = 16 }; /* in a full spill */

void retention_init(struct node *node)
{
    spill_init(&node->retention.spill, node->io,
               file_path(node->config.dir, node->config.dbfilename, ".backlog"));
}

void retention_destroy(struct node *node)
{
    spill_destroy(&node->retention.spill);
}

static void forget(struct retention *retention, size_t index)
{
    memory_free(retention->absent[index].ip);
    retention->absent[index] = retention->absent[--retention->absent_count];
}

void retention_clear(struct node *node)
{
    spill_clear(&node->retention.spill);
    while (node->retention.absent_count > 0)
        forget(&node->retention, 0);
}

void retention_stop_awaiting(struct node *node, const char *ip, int port)
{
    struct retention *retention = &node->retention;
    for (size_t i = retention->absent_count; i-- > 0;) {
        if (retention->absent[i].port == port && strcmp(retention->absent[i].ip, ip) == 0)
            forget(retention, i);
    }
}

void retention_await(struct node *node, const char *ip, int port, int64_t offset)
{
    struct retention *retention = &node->retention;
    retention_stop_awaiting(node, ip, port);
    if (retention->absent_count < ABSENT_LIMIT && node->config.repl_backlog_disk_bytes > 0)
        retention->absent[retention->absent_count++] =
            (struct absent_replica){memory_copy_text(bytes_from(ip)), port,
                                    MAX(offset, retention_first_offset(node)), node->monotonic_us};
}

int64_t retention_first_offset(const struct node *node)
{
    const struct spill *spill = &node->retention.spill;
    int64_t in_memory = node->stream.backlog.start_offset;
    return spill_is_empty(spill) ? in_memory : MIN(spill->start_offset, in_memory);
}

static bool disk_works(const struct node *node)
{
    return node->config.repl_backlog_disk_bytes > 0 &&
           node->monotonic_us >= node->retention.retry_at_us;
}

/* Enough to ride out a pause of the disk, but in proportion to what the node may use. */
static int64_t queue_limit_bytes(const struct node *node)
{
    int64_t share = node->config.maxmemory_bytes / 4;
    return share ? MIN(MAX(share, LEAST_QUEUE_BYTES), MOST_QUEUE_BYTES) : MOST_QUEUE_BYTES;
}

static int64_t disk_bytes_held(const struct node *node)
{
    return node->retention.spill.end_offset - node->retention.spill.start_offset;
}

size_t retention_allowance_bytes(const struct node *node)
{
    int64_t on_disk = disk_works(node) && !node->retention.disk_is_outrun
                          ? node->config.repl_backlog_disk_bytes
                          : disk_bytes_held(node);
    return (size_t)node->config.repl_backlog_bytes + (size_t)on_disk;
}

int64_t retention_needed_offset(const struct node *node)
{
    const struct retention *retention = &node->retention;
    int64_t needed = INT64_MAX;
    for (size_t i = 0; i < retention->absent_count; i++)
        needed = MIN(needed, retention->absent[i].offset);
    LIST_EACH (link, &node->feeds.all) {
        int64_t offset = feed_needed_offset(feed_in_all(link));
        needed = MIN(needed, offset);
    }
    return needed == INT64_MAX ? -1 : needed;
}

/* As the target of a handover or a failover has. Until the link is up, that may yet be undone. */
static bool has_become_master(const struct node *node, const struct absent_replica *absent)
{
    const struct master_address *master = &node->config.replicaof;
    return master->host && master->port == absent->port && strcmp(master->host, absent->ip) == 0 &&
           !node->role->sync_refusal(node);
}

static void give_up_on(struct node *node, size_t index, const char *reason)
{
    const struct absent_replica *absent = &node->retention.absent[index];
    if (absent->port)
        log_event(&node->log, LOG_NOTICE, "The stream is no longer kept for replica %s:%d: %s",
                  absent->ip, absent->port, reason);
    forget(&node->retention, index);
}

/* Why the replica should be waited for no longer, or NULL. */
static const char *find_reason_to_give_up(const struct node *node,
                                          const struct absent_replica *absent)
{
    const struct config *config = &node->config;
    int64_t ttl_us = config->repl_backlog_ttl_s * US_PER_S;
    int64_t away_us = node->monotonic_us - absent->since_us;
    if (!node->loader.is_starting &&
        ((ttl_us > 0 && away_us > ttl_us) || (!absent->port && away_us > AFTER_START_US)))
        return "it has been away for longer than repl-backlog-ttl";
    int64_t recent = stream_offset(&node->stream) - config->repl_backlog_bytes;
    if (config->repl_backlog_disk_bytes == 0 ||
        recent - absent->offset > config->repl_backlog_disk_bytes)
        return "it is too far behind";
    if (recent - MAX(absent->offset, node->stream.backlog.start_offset) <= LEAST_QUEUE_BYTES)
        return NULL;
    if (!disk_works(node))
        return "it is too far behind, and the disk takes no more";
    if (node->retention.disk_is_outrun)
        return "the disk does not keep up with the writes";
    return NULL;
}

static void give_up_on_some(struct node *node)
{
    struct retention *retention = &node->retention;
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
    struct retention *retention = &node->retention;
    int64_t in_memory = node->stream.backlog.start_offset;
    log_event(&node->log, LOG_WARNING,
              "The disk is running out of room. Deleting %" PRId64 " bytes of backlog from it",
              disk_bytes_held(node));
    LIST_EACH (link, &node->feeds.all) {
        struct feed *feed = feed_in_all(link);
        if (stream_offset(&node->stream) - (int64_t)feed_unsent_bytes(feed) < in_memory)
            client_close(feed->client, reason);
    }
    for (size_t i = retention->absent_count; i-- > 0;) {
        if (retention->absent[i].offset < in_memory)
            give_up_on(node, i, reason);
    }
    spill_clear(&retention->spill);
    retention->room_comes_until_us = retention->retry_at_us = node->monotonic_us + DISK_DELETION_US;
}

bool retention_makes_room(struct node *node)
{
    if (UNLIKELY(node->io->met_full_disk)) {
        node->io->met_full_disk = false;
        node->retention.full_until_us = node->monotonic_us + US_PER_S;
        if (disk_bytes_held(node) > 0)
            give_up_disk(node);
    }
    /* Files that were dropped because no replica needs them take as long to free their room. */
    if (UNLIKELY(node->retention.spill.has_dropped)) {
        node->retention.spill.has_dropped = false;
        node->retention.room_comes_until_us = node->monotonic_us + DISK_DELETION_US;
    }
    return node->monotonic_us < node->retention.room_comes_until_us;
}

bool retention_makes_room_now(struct node *node)
{
    if (node->io->met_full_disk)
        spill_empty_files(&node->retention.spill);
    return retention_makes_room(node);
}

static void note_disk_failure(struct node *node)
{
    struct retention *retention = &node->retention;
    bool is_news = !retention->retry_at_us ||
                   node->monotonic_us - retention->retry_at_us > QUIET_AFTER_FAILURE_US;
    log_event(&node->log, is_news ? LOG_WARNING : LOG_VERBOSE,
              "Cannot keep the backlog on disk in %s: %s", node->config.dir,
              io_error_text(retention->spill.error));
    retention->spill.error = 0;
    retention->retry_at_us = node->monotonic_us + RETRY_AFTER_US;
}

/* One large value can fill the queue at once, so what counts is whether it goes on growing. */
static void watch_queue(struct node *node, int64_t queued_bytes)
{
    struct retention *retention = &node->retention;
    int64_t limit = queue_limit_bytes(node);
    if (queued_bytes <= limit)
        retention->tolerated_queue_bytes = 0;
    else if (retention->tolerated_queue_bytes == 0)
        retention->tolerated_queue_bytes = queued_bytes + limit;
    retention->disk_is_outrun = queued_bytes > MAX(retention->tolerated_queue_bytes, limit);
}

/* Returns the offset from which memory must hold the stream for replicas. */
static int64_t move_to_disk(struct node *node, int64_t needed, int64_t recent)
{
    struct retention *retention = &node->retention;
    struct spill *spill = &retention->spill;
    int64_t disk_bytes = node->config.repl_backlog_disk_bytes;
    spill_trim(spill, needed);
    int64_t from =
        spill_is_empty(spill) ? MAX(needed, node->stream.backlog.start_offset) : spill->end_offset;
    watch_queue(node, recent - from);
    int64_t least_bytes =
        MIN(spill_is_empty(spill) ? MEMORY_SLACK_BYTES : (int64_t)MIB, disk_bytes / 4);
    if (disk_works(node) && from - needed < disk_bytes && recent - from >= least_bytes &&
        !spill->writing) {
        spill->directory = node->config.dir;
        spill->reserve = disk_reserve_now(node);
        spill_write(spill, &node->stream.backlog, from, recent, (uint64_t)disk_bytes / SEGMENTS);
    }
    return from;
}

void retention_work(struct node *node)
{
    struct retention *retention = &node->retention;
    int64_t end = stream_offset(&node->stream);
    int64_t recent = end - MIN(end, node->config.repl_backlog_bytes);
    if (UNLIKELY(retention->spill.error))
        note_disk_failure(node);
    retention_makes_room(node);
    if (UNLIKELY(disk_bytes_held(node) > 0) &&
        disk_reserve_runs_out(&retention->reserve_watch, node))
        give_up_disk(node);
    if (UNLIKELY(retention->absent_count > 0))
        give_up_on_some(node);
    int64_t needed = retention_needed_offset(node);
    int64_t keep_from = move_to_disk(node, needed < 0 ? end : needed, recent);
    keep_from = MIN(keep_from, recent);
    if (node->aof.file)
        keep_from = MIN(keep_from, node->aof.written_offset);
    if (backlog_trim(&node->stream.backlog, keep_from))
        node_wake_now(node);
}
