#include "server/replication/diskless_sync.h"

#include "base/memory.h"
#include "server/client/client.h"
#include "server/node/node.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/snapshot_buffer.h"
#include "server/replication/replica_conn.h"

#include <inttypes.h>
#include <xxhash.h>

/* How far the snapshot runs ahead of the fastest replica, and of the slowest. */
#define LEAD_BYTES ((int64_t)(2 * MIB))
#define WINDOW_BYTES ((int64_t)(32 * MIB))

/* The start of a snapshot stays in memory for this long, for replicas that arrive a little later.
 */
#define JOINING_US US_PER_S

/* A replica holds up other work if the snapshot could run for only a tenth of the time. */
#define REVIEW_PERIOD_US (US_PER_S / 2)
enum { HELD_UP_DIVISOR = 10, TOLERATED_REVIEWS = 5 };

/* Even a patient sync gives up on a replica that has read nothing for this long. */
#define SILENCE_US (10 * US_PER_S)

static const char SLOW_DISK[] = "the disk is too slow";

struct readers {
    struct replica_conn *slowest; /* NULL if there are none */
    int64_t fastest_offset;
};

static struct diskless_sync *sync_in_all(const struct list *link)
{
    return CONTAINER_OF(link, struct diskless_sync, link);
}

static uint64_t hash_of_address(const char *ip, int port)
{
    return XXH3_64bits_withSeed(ip, strlen(ip), (uint64_t)port) | 1;
}

static struct dropped_replica *find_dropped(struct node *node, const char *ip, int port)
{
    struct diskless_syncs *syncs = node->diskless_syncs;
    for (size_t i = 0; i < MIN(syncs->dropped_count, DISKLESS_DROPPED_LIMIT); i++) {
        if (syncs->dropped[i].address_hash == hash_of_address(ip, port))
            return &syncs->dropped[i];
    }
    return NULL;
}

static struct dropped_replica *earlier_drop_of(const struct replica_conn *conn)
{
    return find_dropped(conn->client->node, conn->ip, conn->client->offer.port);
}

const char *diskless_sync_take_reason(struct node *node, const char *ip, int port)
{
    struct dropped_replica *dropped = find_dropped(node, ip, port);
    const char *reason = dropped ? dropped->reason : NULL;
    if (dropped)
        dropped->reason = NULL;
    return reason;
}

bool diskless_sync_was_dropped(const struct replica_conn *conn)
{
    return earlier_drop_of(conn) != NULL;
}

void diskless_sync_note_sent(const struct replica_conn *conn)
{
    struct dropped_replica *dropped = earlier_drop_of(conn);
    if (dropped)
        *dropped = (struct dropped_replica){0};
}

static void drop(struct replica_conn *conn, const char *reason)
{
    struct node *node = conn->client->node;
    struct diskless_syncs *syncs = node->diskless_syncs;
    int port = conn->client->offer.port;
    struct dropped_replica *slot = earlier_drop_of(conn);
    if (!slot && port)
        slot = &syncs->dropped[syncs->dropped_count++ % DISKLESS_DROPPED_LIMIT];
    if (slot)
        *slot = (struct dropped_replica){hash_of_address(conn->ip, port), reason};
    node->stats.sync_full_dropped++;
    log_event(&node->log, LOG_WARNING, "Ending the full sync of replica %s: %s", conn->name,
              reason);
    client_close(conn->client, reason);
    node_wake_now(node);
}

/* redis-cli --rdb would not come back, so it gets the patience of a second attempt at once. */
static bool needs_patience(const struct replica_conn *conn)
{
    return conn->client->offer.wants_snapshot_only || earlier_drop_of(conn);
}

struct diskless_sync *diskless_sync_find(const struct replica_conn *conn)
{
    const struct node *node = conn->client->node;
    LIST_EACH (link, &node->diskless_syncs->all) {
        struct diskless_sync *sync = sync_in_all(link);
        /* Without the replication stream, an older snapshot would lack acknowledged writes. */
        bool is_too_old =
            conn->client->offer.wants_snapshot_only && sync->started_at_us < conn->created_at_us;
        if (sync_buffer_has_start(&sync->buffer) && sync->is_patient == needs_patience(conn) &&
            !is_too_old && replica_conns_can_follow(node, &sync->position))
            return sync;
    }
    return NULL;
}

static bool has_quicker_waiter(const struct node *node)
{
    LIST_EACH (link, &node->replica_conns->all) {
        const struct replica_conn *conn = replica_conn_in_all(link);
        if (conn->state == REPLICA_CONN_AWAITING_SNAPSHOT && !needs_patience(conn))
            return true;
    }
    return false;
}

struct diskless_sync *diskless_sync_start(const struct replica_conn *conn)
{
    struct node *node = conn->client->node;
    bool is_patient = needs_patience(conn);
    if ((is_patient && has_quicker_waiter(node)) || !snapshot_claim(node) ||
        node->bgsave->is_requested)
        return NULL;
    struct diskless_sync *sync = memory_alloc(sizeof *sync);
    *sync = (struct diskless_sync){.is_patient = is_patient,
                                   .started_at_us = node->monotonic_us,
                                   .reviewed_at_us = node->monotonic_us};
    list_append(&node->diskless_syncs->all, &sync->link);
    log_event(&node->log, LOG_NOTICE, "Sending %zu keys to replicas from memory",
              store_key_count(&node->store));
    snapshot_start_in_memory(node, &sync->buffer.output);
    sync->position = node->snapshot->position;
    return sync;
}

static struct readers readers_of(const struct node *node, const struct diskless_sync *sync)
{
    struct readers readers = {0};
    LIST_EACH (link, &node->replica_conns->all) {
        struct replica_conn *conn = replica_conn_in_all(link);
        if (conn->diskless != sync)
            continue;
        if (!readers.slowest || conn->snapshot_offset < readers.slowest->snapshot_offset)
            readers.slowest = conn;
        readers.fastest_offset = MAX(readers.fastest_offset, conn->snapshot_offset);
    }
    return readers;
}

static bool is_producing(const struct node *node, const struct diskless_sync *sync)
{
    return node->snapshot->output == &sync->buffer.output;
}

/* How much of the snapshot may be in memory. */
static int64_t window_bytes(const struct node *node, const struct diskless_sync *sync)
{
    int64_t limit = (int64_t)snapshot_buffer_limit_bytes(node);
    return MAX(sync->state == DISKLESS_IN_MEMORY ? limit / 2 : MIN(limit / 4, WINDOW_BYTES),
               LEAD_BYTES);
}

static void enter(struct diskless_sync *sync, enum diskless_state state)
{
    sync->state = state;
    sync->held_up_reviews = 0;
}

static void give_up_disk(struct node *node, struct diskless_sync *sync, const char *cause)
{
    log_event(&node->log, LOG_NOTICE,
              "The snapshot for a slow replica stays in memory, since it cannot wait in %s: %s",
              node->config.dir, cause);
    sync_buffer_stop_overflow(&sync->buffer);
    enter(sync, DISKLESS_IN_MEMORY);
}

static void make_way(struct node *node, struct diskless_sync *sync, struct replica_conn *slowest)
{
    if (sync->state == DISKLESS_IN_STEP) {
        log_event(&node->log, LOG_NOTICE,
                  "Replica %s reads its snapshot slowly. The rest will wait for it on disk",
                  slowest->name);
        sync_buffer_open_file(&sync->buffer, node);
        enter(sync, DISKLESS_OVERFLOWING);
        node_wake_now(node);
    } else if (sync->state == DISKLESS_OVERFLOWING) {
        give_up_disk(node, sync, SLOW_DISK);
    } else if (!sync->is_patient || node->monotonic_us - slowest->heard_at_us > SILENCE_US) {
        drop(slowest, "it read its snapshot so slowly that it held up another replica or a save, "
                      "and the master's disk could not take the rest");
        sync->held_up_reviews = 0;
    } else if (!sync->has_said_so) {
        sync->has_said_so = true;
        log_event(&node->log, LOG_WARNING,
                  "Saves and other full syncs are waiting for %s, which reads its snapshot slowly. "
                  "The disk of %s could not take the rest. CLIENT KILL ID %" PRIu64 " ends it",
                  slowest->name, node->config.dir, slowest->client->id);
    }
}

/* `others_wait` is whether something waits for the snapshot while its window is full. */
static void review(struct node *node, struct diskless_sync *sync, struct replica_conn *slowest,
                   bool others_wait)
{
    struct snapshot_output *output = &sync->buffer.output;
    int64_t period_us = node->monotonic_us - sync->reviewed_at_us;
    if (period_us < REVIEW_PERIOD_US)
        return;
    bool is_held_up = others_wait && output->worked_us < period_us / HELD_UP_DIVISOR;
    sync->held_up_reviews = is_held_up ? sync->held_up_reviews + 1 : 0;
    sync->reviewed_at_us = node->monotonic_us;
    output->worked_us = 0;
    node->snapshot->is_awaited = false; /* whoever still waits says so again */
    if (sync->held_up_reviews > (sync->state == DISKLESS_IN_STEP ? 0 : TOLERATED_REVIEWS))
        make_way(node, sync, slowest);
}

static void pace(struct node *node, struct diskless_sync *sync, struct readers readers)
{
    struct snapshot_output *output = &sync->buffer.output;
    int64_t start = output->bytes.start_offset, end = output->bytes.end_offset;
    int64_t window = window_bytes(node, sync);
    size_t changed_bytes = snapshot_buffer_counted_bytes(node);
    size_t limit = snapshot_buffer_limit_bytes(node);
    bool is_full = end - start >= window / 4 * 3;
    bool is_urgent = changed_bytes >= limit / 8;
    bool is_wanted_soon = is_urgent || node->snapshot->is_awaited;
    output->wanted_offset = start + window;
    if (!is_wanted_soon)
        output->wanted_offset = MIN(output->wanted_offset, readers.fastest_offset + LEAD_BYTES);

    if (is_full && changed_bytes >= limit - MIN((size_t)window, limit / 2))
        drop(readers.slowest, "it read its snapshot more slowly than the master's data changed, "
                              "and the master's snapshot-buffer-limit was reached");
    else if (is_full && is_urgent && sync->state == DISKLESS_IN_STEP)
        make_way(node, sync, readers.slowest);
    else
        review(node, sync, readers.slowest,
               is_full &&
                   (node->snapshot->is_awaited || end - readers.fastest_offset < window / 4));
}

static void work(struct node *node, struct diskless_sync *sync)
{
    struct sync_buffer *buffer = &sync->buffer;
    struct readers readers = readers_of(node, sync);
    if (!readers.slowest) {
        if (is_producing(node, sync))
            snapshot_abandon(node);
        sync_buffer_free(buffer);
        list_remove(&sync->link);
        memory_free(sync);
        return;
    }
    int64_t end = buffer->output.bytes.end_offset;
    bool keeps_start =
        node->monotonic_us - sync->started_at_us < JOINING_US && end < window_bytes(node, sync) / 2;
    int64_t needed = keeps_start ? 0 : readers.slowest->snapshot_offset;
    if (sync_buffer_trim(buffer, needed, end - LEAD_BYTES / 2))
        node_wake_now(node);
    /* The file closes when the slowest replica has passed it. Either that one has caught up or
     * left, or else the disk is slower still. */
    if (sync->state == DISKLESS_OVERFLOWING && !buffer->file) {
        if (sync->held_up_reviews == 0 && end - needed < window_bytes(node, sync) / 4)
            enter(sync, DISKLESS_IN_STEP);
        else
            give_up_disk(node, sync, SLOW_DISK);
    }
    int error = buffer->writer ? sync_buffer_overflow(buffer) : 0;
    if (error)
        give_up_disk(node, sync, io_error_text(error));
    if (is_producing(node, sync))
        pace(node, sync, readers);
}

void diskless_syncs_work(struct node *node)
{
    LIST_EACH (link, &node->diskless_syncs->all)
        work(node, sync_in_all(link));
}

void diskless_syncs_interrupt(struct node *node, const char *reason)
{
    LIST_EACH (link, &node->replica_conns->all) {
        struct replica_conn *conn = replica_conn_in_all(link);
        if (conn->diskless && is_producing(node, conn->diskless))
            client_close(conn->client, reason);
    }
    node_wake_now(node);
}

/* The room that a replica takes by keeping a saved snapshot open. A later snapshot is taken to have
 * replaced that one, although an AOF rewrite does not replace the RDB file. */
static uint64_t pinned_bytes(const struct replica_conn *conn)
{
    if (conn->diskless || !conn->snapshot)
        return 0;
    bool has_name = conn->snapshot_number >= MAX(conn->client->node->snapshot->kept_number, 1);
    return has_name ? 0 : conn->snapshot->shared->size;
}

bool diskless_syncs_delete_files(struct node *node)
{
    bool had_files = diskless_syncs_usage(node).disk_bytes > 0;
    LIST_EACH (link, &node->replica_conns->all) {
        struct replica_conn *conn = replica_conn_in_all(link);
        if (pinned_bytes(conn) > 0 ||
            (conn->diskless &&
             conn->snapshot_offset < conn->diskless->buffer.output.bytes.start_offset))
            drop(conn,
                 "the rest of its snapshot was waiting on the master's disk, which ran out of "
                 "room");
    }
    LIST_EACH (link, &node->diskless_syncs->all) {
        struct diskless_sync *sync = sync_in_all(link);
        if (sync->buffer.file)
            enter(sync, DISKLESS_IN_MEMORY);
        sync_buffer_close_file(&sync->buffer);
    }
    return had_files;
}

struct diskless_usage diskless_syncs_usage(const struct node *node)
{
    struct diskless_usage usage = {0};
    LIST_EACH (link, &node->diskless_syncs->all) {
        const struct sync_buffer *buffer = &sync_in_all(link)->buffer;
        usage.memory_bytes += sync_buffer_memory_bytes(buffer);
        usage.disk_bytes += buffer->file ? buffer->file->size : 0;
    }
    LIST_EACH (link, &node->replica_conns->all)
        usage.disk_bytes += pinned_bytes(replica_conn_in_all(link));
    return usage;
}
