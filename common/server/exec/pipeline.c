#include "server/exec/pipeline.h"

#include "server/client/slowlog.h"

_Static_assert((int)BATCH_REQUESTS <= TABLE_PREFETCH_LIMIT, "a batch is prefetched at once");

void pipeline_prepare(struct pipeline *pipeline, struct client *client, const struct batch *batch)
{
    struct node *node = client->node;
    const struct keyspace *space = store_space(&node->store, client->db);
    bool is_from_master = client->modes & MODE_MASTER;
    uint64_t key_hashes[BATCH_REQUESTS], removed_hashes[BATCH_REQUESTS];
    size_t key_count = 0, removed_count = 0;
    for (size_t i = 0; i < batch->count; i++) {
        const struct request *request = &batch->requests[i];
        struct command *command =
            is_from_master && request->argc
                ? command_find_in_repl_stream(&node->commands, request->args, request->argc)
                : command_resolve(&node->commands, request->args, request->argc);
        pipeline->commands[i] = command;
        pipeline->hashes[i] = 0;
        if (!command || !command->starts_with_key || request->argc < 2)
            continue;
        key_hashes[key_count++] = pipeline->hashes[i] = store_hash(&node->store, request->args[1]);
        if (command->removes_keys)
            removed_hashes[removed_count++] = pipeline->hashes[i];
    }
    if (key_count > 0)
        table_prefetch(&space->table, key_hashes, key_count);
    if (removed_count > 1)
        keyspace_prefetch_removal(space, removed_hashes, removed_count);
    /* The prefetches complete while the clock is read. */
    node_read_clock(node);
    pipeline->client = client;
    pipeline->batch = batch;
    pipeline->timed_count = 0;
    pipeline->timed_until_us = node->monotonic_us;
}

void pipeline_account(struct pipeline *pipeline, size_t end)
{
    if (end <= pipeline->timed_count)
        return;
    struct node *node = pipeline->client->node;
    int64_t spent_us = node_read_stopwatch(node) - pipeline->timed_until_us;
    uint64_t each_ns = (uint64_t)spent_us * 1000 / (end - pipeline->timed_count);
    bool may_be_slow =
        spent_us >= US_PER_MS || (uint64_t)node->config.slowlog_slower_than_us < US_PER_MS;
    for (size_t i = pipeline->timed_count; i < end; i++) {
        struct command *command = pipeline->commands[i];
        const struct request *request = &pipeline->batch->requests[i];
        if (!command)
            continue;
        command->stats.spent_ns += each_ns;
        if (UNLIKELY(may_be_slow))
            slowlog_consider(pipeline->client, command, request->args, request->argc,
                             (int64_t)(each_ns / 1000));
    }
    pipeline->timed_count = end;
    pipeline->timed_until_us = node->monotonic_us;
}
