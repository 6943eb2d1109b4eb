/* Prepares a parsed batch of requests to run, and times them.
 *
 * All the commands are looked up and their keys prefetched before the first runs, so that the
 * cache misses overlap. Reading the clock costs as much as a GET, so consecutive quick commands
 * are timed as a group and each is charged the average. Their times in INFO commandstats are
 * therefore approximate. Other commands are timed alone. */
#pragma once

#include "server/exec/call.h"

struct pipeline {
    struct client *client;
    const struct batch *batch;
    struct command *commands[BATCH_REQUESTS]; /* NULL if unknown, or if it did not run */
    uint64_t hashes[BATCH_REQUESTS];          /* of args[1], if that is a key */
    size_t timed_count;
    int64_t timed_until_us;
};

/* Also calls node_read_clock. */
void pipeline_prepare(struct pipeline *pipeline, struct client *client, const struct batch *batch);

static inline struct call pipeline_call(const struct pipeline *pipeline, size_t index,
                                        struct reply *reply)
{
    const struct request *request = &pipeline->batch->requests[index];
    return (struct call){
        .node = pipeline->client->node,
        .client = pipeline->client,
        .reply = reply,
        .command = pipeline->commands[index],
        .args = request->args,
        .argc = request->argc,
        .raw = {request->raw.data, request->is_inline ? 0 : request->raw.size},
        .db = pipeline->client->db,
        .has_key_hash = pipeline->commands[index]->starts_with_key,
        .key_hash = pipeline->hashes[index],
    };
}

/* Whether a command is timed alone. Reading the clock costs as much as a GET does. */
static inline bool pipeline_times_alone(const struct node *node, const struct command *command,
                                        size_t argc)
{
    return argc > command->quick_argc || (uint64_t)node->config.slowlog_slower_than_us < US_PER_MS;
}

/* Divides the time since the last call evenly among the requests before `end` that are not timed
 * yet. */
void pipeline_account(struct pipeline *pipeline, size_t end);
