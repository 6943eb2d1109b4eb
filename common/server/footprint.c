#include "server/footprint.h"

#include "base/memory.h"
#include "server/node.h"
#include "server/session.h"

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
    size += node->store.walk.inherited_bytes;
    if (snapshot->file)
        size += snapshot->file->pending.capacity + snapshot->file->writing.capacity +
                snapshot->writer.main.out.buffer.capacity +
                snapshot->writer.staged.out.buffer.capacity;
    return size;
}

struct footprint footprint_measure(const struct node *node)
{
    struct footprint footprint = {.used_bytes = memory_used(),
                                  .backlog_bytes = backlog_memory_bytes(&node->stream.backlog),
                                  .replica_bytes = replica_bytes(node)};
    LIST_EACH (link, &node->clients.all) {
        if (!client_in_all(link)->feed)
            footprint.client_bytes += session_memory_bytes(client_in_all(link));
    }
    for (int db = 0; db < node->store.dataset.count; db++) {
        const struct keyspace *space = store_space(&node->store, db);
        footprint.index_bytes +=
            table_memory_bytes(&space->table) + bag_pool_memory_bytes(&space->deadlines.pool);
    }
    footprint.overhead_bytes = node->startup_memory_bytes + footprint.backlog_bytes +
                               footprint.replica_bytes + footprint.client_bytes +
                               footprint.index_bytes;
    footprint.overhead_bytes = MIN(footprint.overhead_bytes, footprint.used_bytes);
    return footprint;
}
