/* A transaction stays in the input until its EXEC is there and each of its commands is known, so a
 * link that breaks halfway leaves none of it applied. */
#include "server/exec/repl_apply.h"

#include "disk/rdb_input.h"
#include "server/exec/admission.h"
#include "server/exec/dispatch.h"
#include "server/exec/pipeline.h"
#include "server/persistence/snapshot_buffer.h"

enum { REPL_STREAM_FLAGS = CMD_WRITE | CMD_REPLICATES | CMD_IN_REPL_STREAM };

/* What a script did on the master depended on its clock and its random numbers, so running it again
 * here could give other data. */
static const char VERBATIM_SCRIPT[] =
    "Redis replicated this script as its text, and ebb applies only a script's effects; on Redis 5 "
    "or 6, set lua-replicate-commands yes and then sync anew, or for an AOF run BGREWRITEAOF there";

struct pass {
    struct applier *applier;
    struct client *client;
    struct node *node;
    struct bytes input;
    size_t applied; /* bytes of `input` */
    size_t relayed;
};

static bool stop(struct pass *pass, const struct request *request, struct bytes why)
{
    struct buffer *failure = &pass->applier->failure;
    for (size_t i = 0; request && i < MIN(request->argc, 2); i++) {
        buffer_append_excerpt(failure, request->args[i]);
        buffer_append(failure, i == 0 && request->argc > 1 ? BYTES(" ") : BYTES(": "));
    }
    buffer_append(failure, why);
    pass->applier->result = APPLY_STOPPED;
    return false;
}

static bool is_applicable(struct pass *pass, const struct command *command,
                          const struct request *request)
{
    if (request->is_inline || request->argc == 0)
        return stop(pass, request, BYTES("this is not a command in RESP"));
    if (!command) {
        struct buffer error = {0};
        admission_describe_unknown(pass->node,
                                   &(struct request){request->args, MIN(request->argc, 2)}, &error);
        stop(pass, request, buffer_bytes(&error));
        buffer_free(&error);
        return false;
    }
    if (command->flags & CMD_SCRIPT && command->flags & CMD_REPLICATES)
        return stop(pass, request, bytes_from(VERBATIM_SCRIPT));
    if (!(command->flags & REPL_STREAM_FLAGS) || command->flags & CMD_DEBUG)
        return stop(pass, request, BYTES("this command has no place in a replication stream"));
    return command_takes(command, request->argc) ||
           stop(pass, request, BYTES("wrong number of arguments"));
}

static bool run(struct pass *pass, struct pipeline *pipeline, size_t index)
{
    struct node *node = pass->node;
    struct reply *replies = &pass->applier->replies;
    struct call call = pipeline_call(pipeline, index, replies);
    bool is_timed = pipeline_times_alone(node, call.command, call.argc);
    if (is_timed)
        pipeline_account(pipeline, index);
    /* The key was alive when the master ran this command, or its DEL would have come first. */
    store_show_expired_keys(&node->store);
    dispatch_run(&call);
    store_hide_expired_keys(&node->store);
    if (is_timed)
        pipeline_account(pipeline, index + 1);
    pass->client->last_command = call.command;
    bool failed = replies->out.buffer.size > 0 && replies->out.buffer.data[0] == '-';
    if (UNLIKELY(failed))
        stop(pass, &pipeline->batch->requests[index], reply_last_error(replies));
    replies->out.buffer.size = 0;
    return !failed;
}

static bool is_exec(const struct command *command)
{
    return command->flags & CMD_RUNS_QUEUE;
}

static bool is_multi(const struct command *command)
{
    return command->flags & CMD_UNQUEUED && !is_exec(command);
}

static size_t batch_bytes(const struct batch *batch)
{
    const struct bytes *last = &batch->requests[batch->count - 1].raw;
    return (size_t)(last->data - batch->requests[0].raw.data) + last->size;
}

static const struct batch *next_in_multi(struct pass *pass, struct bytes *transaction)
{
    struct batch *batch = &pass->applier->multi_batch;
    parser_read(&(struct parser){0}, *transaction, RDB_STRING_LIMIT_BYTES, batch);
    *transaction = bytes_skip(*transaction, batch_bytes(batch));
    return batch;
}

static bool run_multi(struct pass *pass, struct bytes transaction)
{
    uint64_t changes = pass->node->changes;
    int db = pass->client->db;
    while (transaction.size > 0) {
        struct pipeline pipeline;
        pipeline_prepare(&pipeline, pass->client, next_in_multi(pass, &transaction));
        for (size_t i = 0; i < pipeline.batch->count; i++) {
            if (pipeline.commands[i]->flags & CMD_UNQUEUED || run(pass, &pipeline, i))
                continue;
            pass->client->db = db;
            if (pass->node->changes != changes)
                pass->applier->result = APPLY_TORN;
            return false;
        }
        pipeline_account(&pipeline, pipeline.batch->count);
    }
    return true;
}

static bool postpone(struct pass *pass)
{
    client_postpone(pass->client);
    return false;
}

static void relay(struct pass *pass)
{
    struct repl_stream *stream = &pass->node->repl_stream;
    backlog_append(&stream->backlog,
                   (struct bytes){pass->input.data + pass->relayed, pass->applied - pass->relayed});
    stream->db = pass->client->db;
    pass->relayed = pass->applied;
}

static bool take_in_multi(struct pass *pass, const struct command *command,
                          const struct request *request)
{
    struct applier *applier = pass->applier;
    bool is_open = applier->checked_bytes > 0;
    if (is_open ? is_multi(command) : is_exec(command))
        return stop(pass, request, BYTES("MULTI and EXEC do not pair up"));
    struct bytes transaction = {pass->input.data + pass->applied,
                                applier->checked_bytes + request->raw.size};
    if (!is_exec(command)) {
        applier->checked_bytes = transaction.size;
        return true;
    }
    if (snapshot_buffer_holds_write(pass->node))
        return postpone(pass);
    applier->checked_bytes = 0;
    if (!run_multi(pass, transaction))
        return false;
    pass->applied += transaction.size;
    return true;
}

/* Returns whether to go on. */
static bool take(struct pass *pass, struct pipeline *pipeline, size_t index)
{
    const struct request *request = &pipeline->batch->requests[index];
    const struct command *command = pipeline->commands[index];
    if (UNLIKELY(request->is_inline && request->argc == 0 && pass->applier->checked_bytes == 0)) {
        /* A bare newline keeps the link alive, and is outside the offsets. */
        relay(pass);
        pass->relayed = pass->applied += request->raw.size;
        return true;
    }
    if (!is_applicable(pass, command, request))
        return false;
    if (UNLIKELY(pass->applier->checked_bytes > 0 || command->flags & CMD_UNQUEUED)) {
        pipeline_account(pipeline, index);
        bool going_on = take_in_multi(pass, command, request);
        pipeline->timed_count = index + 1;
        pipeline->timed_until_us = pass->node->monotonic_us;
        return going_on;
    }
    if (UNLIKELY(pass->node->store.walk.active) &&
        admission_waits_for_snapshot(pass->node, command))
        return postpone(pass);
    if (!run(pass, pipeline, index))
        return false;
    pass->applied += request->raw.size;
    return true;
}

static bool take_batch(struct pass *pass)
{
    struct batch *batch = &pass->node->batch;
    parser_read(&pass->client->parser,
                bytes_skip(pass->input, pass->applied + pass->applier->checked_bytes),
                RDB_STRING_LIMIT_BYTES, batch);
    if (batch->count == 0)
        return batch->error[0] && stop(pass, NULL, bytes_from(batch->error));
    struct pipeline pipeline;
    pipeline_prepare(&pipeline, pass->client, batch);
    size_t done = 0;
    while (done < batch->count && take(pass, &pipeline, done))
        done++;
    pipeline_account(&pipeline, done);
    return done == batch->count;
}

size_t repl_apply_input(struct applier *applier, struct client *client, struct bytes input)
{
    struct pass pass = {applier, client, client->node, input, 0, 0};
    while (take_batch(&pass)) {
        if (node_turn_is_spent(pass.node)) {
            client_schedule(client);
            break;
        }
    }
    relay(&pass);
    return pass.applied;
}

void applier_free(struct applier *applier)
{
    buffer_free(&applier->failure);
    batch_free(&applier->multi_batch);
    fifo_free(&applier->replies.out);
    *applier = (struct applier){0};
}
