#include "server/memory/memory_usage.h"

#include "base/memory.h"
#include "server/client/session.h"
#include "server/node/node.h"
#include "server/node/script_usage.h"

static size_t replica_bytes(const struct node *node)
{
    size_t size = 0;
    LIST_EACH (link, &node->feeds.all) {
        const struct feed *feed = feed_in_all(link);
        size += session_memory_bytes(feed->client) +
                (feed->snapshot ? feed->snapshot->chunk.capacity : 0);
    }
    return size;
}

size_t footprint_uncounted_bytes(const struct node *node)
{
    const struct snapshot *snapshot = &node->snapshot;
    size_t size = backlog_memory_bytes(&node->stream.backlog) + replica_bytes(node) +
                  node->aof.chunk.capacity + node->retention.spill.chunk.capacity;
    size += clients_memory_bytes(node) + node->clients.shared_input.capacity +
            node->batch.args.capacity * sizeof(struct bytes) + script_usage_of(node).lua_bytes;
    size += node->store.walk.inherited_bytes + node->store.walk.dropped_bytes;
    if (snapshot->file)
        size += snapshot->file->pending.capacity + snapshot->file->writing.capacity +
                snapshot->writer.main.out.buffer.capacity +
                snapshot->writer.staged.out.buffer.capacity;
    return size;
}

size_t footprint_counted_bytes(const struct node *node)
{
    size_t used = memory_used();
    size_t left_out = footprint_uncounted_bytes(node) + lazyfree_pending(node).bytes;
    return used - MIN(used, left_out);
}

size_t footprint_data_bytes(const struct node *node)
{
    size_t counted = footprint_counted_bytes(node);
    return counted - MIN(counted, node->startup_memory_bytes);
}

struct footprint footprint_measure(const struct node *node)
{
    struct footprint footprint = {.used_bytes = memory_used(),
                                  .backlog_bytes = backlog_memory_bytes(&node->stream.backlog),
                                  .replica_bytes = replica_bytes(node)};
    size_t client_limit = node->clients.memory.limit_bytes;
    footprint.client_limit_bytes = client_limit == SIZE_MAX ? 0 : client_limit;
    footprint.client_bytes = clients_memory_bytes(node);
    for (int i = 0; i < node->store.used_count; i++)
        footprint.index_bytes += keyspace_index_bytes(store_used_space(&node->store, i));
    footprint.overhead_bytes = node->startup_memory_bytes + footprint.backlog_bytes +
                               footprint.replica_bytes + footprint.client_bytes +
                               footprint.index_bytes;
    footprint.overhead_bytes = MIN(footprint.overhead_bytes, footprint.used_bytes);
    return footprint;
}
