#include "server/retention.h"

#include "base/memory.h"
#include "io/files.h"
#include "server/node.h"

/* Replicas that are only briefly behind are served from memory. */
#define MEMORY_SLACK_BYTES ((int64_t)(24 * MIB))
#define CONGESTED_BYTES ((int64_t)(48 * MIB))
#define RETRY_AFTER_US US_PER_S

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

size_t retention_allowance_bytes(const struct node *node)
{
    const struct spill *spill = &node->retention.spill;
    int64_t on_disk = disk_works(node) ? node->config.repl_backlog_disk_bytes
                                       : spill->end_offset - spill->start_offset;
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

/* Without a working disk, absent replicas get no more memory than a brief lag would. */
static void give_up_on_some(struct node *node)
{
    struct retention *retention = &node->retention;
    int64_t ttl_us = node->config.repl_backlog_ttl_s * US_PER_S;
    int64_t end = stream_offset(&node->stream);
    bool is_out_of_room = !disk_works(node) && (node->config.repl_backlog_disk_bytes == 0 ||
                                                end - node->stream.backlog.start_offset -
                                                        node->config.repl_backlog_bytes >
                                                    CONGESTED_BYTES);
    for (size_t i = retention->absent_count; i-- > 0;) {
        struct absent_replica *absent = &retention->absent[i];
        size_t allowance =
            retention_allowance_bytes(node) + (disk_works(node) ? 0 : (size_t)CONGESTED_BYTES);
        bool is_too_far = (size_t)(end - absent->offset) > allowance;
        int64_t away_us = node->monotonic_us - absent->since_us;
        bool is_too_late =
            !node->loader.is_starting &&
            ((ttl_us > 0 && away_us > ttl_us) || (!absent->port && away_us > AFTER_START_US));
        if (is_too_far || is_too_late || is_out_of_room) {
            if (absent->port)
                log_event(&node->log, LOG_NOTICE,
                          "The stream is no longer kept for replica %s:%d: %s", absent->ip,
                          absent->port,
                          is_too_late ? "it has been away for longer than repl-backlog-ttl"
                                      : "it is too far behind");
            forget(retention, i);
        } else if (has_become_master(node, absent)) {
            forget(retention, i);
        }
    }
}

static void note_disk_failure(struct node *node)
{
    struct retention *retention = &node->retention;
    log_event(&node->log, retention->retry_at_us ? LOG_VERBOSE : LOG_WARNING,
              "Cannot keep the backlog on disk in %s: %s", node->config.dir,
              io_error_text(retention->spill.error));
    retention->spill.error = 0;
    retention->retry_at_us = node->monotonic_us + RETRY_AFTER_US;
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
    int64_t waiting = recent - from;
    bool has_room = disk_works(node) && from - needed < disk_bytes;
    if (has_room && waiting >= (spill_is_empty(spill) ? MIN(MEMORY_SLACK_BYTES, disk_bytes / 4)
                                                      : MIN((int64_t)MIB, disk_bytes / 4)))
        spill_write(spill, &node->stream.backlog, from, recent, (uint64_t)disk_bytes / SEGMENTS);
    bool is_congested = has_room && waiting > CONGESTED_BYTES;
    if (retention->is_congested && !is_congested)
        clients_resume_postponed(node);
    retention->is_congested = is_congested;
    return from;
}

void retention_work(struct node *node)
{
    struct retention *retention = &node->retention;
    int64_t end = stream_offset(&node->stream);
    int64_t recent = end - MIN(end, node->config.repl_backlog_bytes);
    if (UNLIKELY(retention->spill.error))
        note_disk_failure(node);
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
