/* A parsed batch, made ready to run: its commands are looked up and its keys fetched into the cache
 * together, so that their cache misses overlap. It also times the commands, in groups. */
#pragma once

#include "server/exec/call.h"

struct pipeline {
    struct client *client;
    const struct batch *batch;
    struct command *commands[BATCH_REQUESTS]; /* NULL if unknown; set it so if it did not run */
    uint64_t hashes[BATCH_REQUESTS];          /* of args[1], if that is a key */
    size_t timed_count;
    int64_t timed_until_us;
};

/* Starts a new instant too. */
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

/* Shares the time since the last call among the requests before `end` that have not had theirs. */
void pipeline_account(struct pipeline *pipeline, size_t end);
