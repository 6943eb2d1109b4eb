#include "server/memory/memory_usage.h"

#include "base/memory.h"
#include "server/client/session.h"
#include "server/memory/lazyfree.h"
#include "server/node/node.h"
#include "server/node/script_usage.h"
#include "server/persistence/aof.h"
#include "server/persistence/snapshot.h"
#include "server/persistence/snapshot_buffer.h"
#include "server/replication/backlog_retention.h"
#include "server/replication/diskless_sync.h"
#include "server/replication/replica_conn.h"

static size_t replica_bytes(const struct node *node)
{
    size_t size = diskless_syncs_usage(node).memory_bytes;
    LIST_EACH (link, &node->replica_conns->all) {
        const struct replica_conn *conn = replica_conn_in_all(link);
        size += session_memory_bytes(conn->client) +
                (conn->snapshot ? conn->snapshot->chunk.capacity : 0);
    }
    return size;
}

size_t memory_usage_uncounted_bytes(const struct node *node)
{
    const struct snapshot *snapshot = node->snapshot;
    size_t size = backlog_memory_bytes(&node->repl_stream.backlog) + replica_bytes(node) +
                  node->aof->chunk.capacity + node->backlog_retention->backlog_disk.chunk.capacity;
    size += clients_memory_bytes(node) + node->clients->shared_input.capacity +
            node->batch.args.capacity * sizeof(struct bytes) + script_usage_of(node).lua_bytes;
    size += snapshot_buffer_bytes(node) + node->store.walk.dropped_bytes;
    if (snapshot->file)
        size += snapshot->file->pending.capacity + snapshot->file->writing.capacity;
    return size;
}

size_t memory_usage_counted_bytes(const struct node *node)
{
    size_t used = memory_used();
    size_t left_out = memory_usage_uncounted_bytes(node) + lazyfree_pending(node).bytes;
    return used - MIN(used, left_out);
}

size_t memory_usage_data_bytes(const struct node *node)
{
    size_t counted = memory_usage_counted_bytes(node);
    return counted - MIN(counted, node->startup_memory_bytes);
}

struct memory_usage memory_usage_measure(const struct node *node)
{
    struct memory_usage memory_usage = {.used_bytes = memory_used(),
                                        .backlog_bytes =
                                            backlog_memory_bytes(&node->repl_stream.backlog),
                                        .replica_bytes = replica_bytes(node)};
    size_t client_limit = node->clients->memory.limit_bytes;
    memory_usage.client_limit_bytes = client_limit == SIZE_MAX ? 0 : client_limit;
    memory_usage.client_bytes = clients_memory_bytes(node);
    for (int i = 0; i < node->store.used_count; i++)
        memory_usage.index_bytes += keyspace_index_bytes(store_used_space(&node->store, i));
    memory_usage.overhead_bytes = node->startup_memory_bytes + memory_usage.backlog_bytes +
                                  memory_usage.replica_bytes + memory_usage.client_bytes +
                                  memory_usage.index_bytes;
    memory_usage.overhead_bytes = MIN(memory_usage.overhead_bytes, memory_usage.used_bytes);
    return memory_usage;
}
