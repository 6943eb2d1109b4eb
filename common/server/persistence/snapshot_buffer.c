#include "server/persistence/snapshot_buffer.h"

#include "base/memory.h"
#include "server/client/client.h"
#include "server/node/node.h"
#include "server/node/script_usage.h"
#include "server/persistence/disk_reserve.h"
#include "server/persistence/snapshot.h"

#define USUAL_LIMIT_BYTES (256 * MIB)
#define LEAST_LIMIT_BYTES (4 * MIB)

static size_t limit_for_data(const struct node *node)
{
    return MAX(node->disk_room->data_bytes / 4, USUAL_LIMIT_BYTES);
}

/* In a tight container it is better for writers to wait than for the process to be killed. */
static size_t automatic_limit(const struct node *node)
{
    struct io *io = node->io;
    uint64_t allowed = io->memory_limit_bytes ? io->memory_limit_bytes(io) : 0;
    if (allowed == 0)
        return limit_for_data(node);
    size_t room = allowed - MIN(allowed, io->usage(io).resident_bytes);
    return MIN(limit_for_data(node), MAX(room / 2, LEAST_LIMIT_BYTES));
}

/* Lua's memory comes and goes with its garbage collector, and says nothing about the data. */
static size_t memory_in_use(const struct node *node)
{
    size_t used = memory_used();
    return used - MIN(used, script_usage_of(node).lua_bytes);
}

void snapshot_buffer_reset(struct node *node)
{
    struct snapshot_buffer *buffer = node->snapshot_buffer;
    *buffer =
        (struct snapshot_buffer){memory_in_use(node), automatic_limit(node), buffer->has_waiters};
}

size_t snapshot_buffer_bytes(const struct node *node)
{
    const struct walk *walk = &node->store.walk;
    return walk->kept_bytes + walk->inherited_bytes +
           old_deadlines_memory_bytes(&walk->old_deadlines) +
           rdb_writer_held_bytes(&node->snapshot->writer);
}

size_t snapshot_buffer_limit_bytes(const struct node *node)
{
    if (node->config.snapshot_buffer_bytes)
        return (size_t)node->config.snapshot_buffer_bytes;
    bool is_in_use = node->store.walk.active || node->snapshot->is_producing;
    return is_in_use ? node->snapshot_buffer->automatic_limit_bytes : limit_for_data(node);
}

size_t snapshot_buffer_counted_bytes(const struct node *node)
{
    size_t used = memory_in_use(node);
    size_t growth = used - MIN(used, node->snapshot_buffer->start_memory_bytes);
    const struct walk *walk = &node->store.walk;
    size_t exempt = MIN(walk->largest_inherited_bytes, walk->inherited_bytes);
    return MIN(snapshot_buffer_bytes(node) - exempt, growth);
}

/* Once the walk has taken every key, writes add nothing more. */
bool snapshot_buffer_is_full(const struct node *node)
{
    return walk_has_sink(&node->store.walk) &&
           snapshot_buffer_counted_bytes(node) >= snapshot_buffer_limit_bytes(node);
}

bool snapshot_buffer_holds_write(struct node *node)
{
    struct snapshot_buffer *buffer = node->snapshot_buffer;
    if (LIKELY(!snapshot_buffer_is_full(node)))
        return false;
    if (!buffer->had_waiters) {
        node->stats.snapshot_limit_hits++;
        log_event(&node->log, LOG_WARNING,
                  "Writes are waiting for a snapshot, which holds %zu bytes of changed data in "
                  "memory. Use a faster disk, or raise snapshot-buffer-limit",
                  snapshot_buffer_bytes(node));
    }
    return buffer->has_waiters = buffer->had_waiters = true;
}

void snapshot_buffer_review(struct node *node)
{
    if (LIKELY(!node->snapshot_buffer->has_waiters) || snapshot_buffer_is_full(node))
        return;
    node->snapshot_buffer->has_waiters = false;
    clients_resume_postponed(node);
}
