/* The request path. A batch of pipelined requests is parsed in place in the read buffer,
 * prepared as a whole (pipeline.h) and run in order.
 *
 * The usual command takes the fast path: one test of its flags and arity, and then the call.
 * Everything else goes through admission.c. The mask for that test is computed once a batch and
 * again after each command on the slow path, since only those can change it. */
#include "server/exec/dispatch.h"

#include "base/memory.h"
#include "server/client/client_acl.h"
#include "server/client/client_prefetch.h"
#include "server/client/output.h"
#include "server/client/session.h"
#include "server/client/slowlog.h"
#include "server/exec/admission.h"
#include "server/exec/busy_script.h"
#include "server/exec/fair_share.h"
#include "server/exec/pipeline.h"
#include "server/replication/replica_conn.h"

struct call dispatch_make_call(struct client *client, struct command *command,
                               const struct bytes *args, size_t argc)
{
    return (struct call){.node = client->node,
                         .client = client,
                         .reply = &client->reply,
                         .command = command,
                         .args = args,
                         .argc = argc,
                         .db = client->db};
}

void dispatch_count_failure(struct call *call)
{
    call->command->stats.failed++;
    stats_count_error(&call->node->stats, reply_last_error(call->reply));
    call->reply->has_error = false;
}

void dispatch_propagate(const struct call *call)
{
    struct bytes *renamed = call->command->is_renamed ? words_copy(call->args, call->argc) : NULL;
    if (renamed)
        renamed[0] = call->command->name;
    repl_stream_write(&call->node->repl_stream, call->db, renamed ? renamed : call->args,
                      call->argc);
    memory_free(renamed);
}

void dispatch_run_nested(struct call *call)
{
    int64_t started_at_us = node_read_stopwatch(call->node);
    dispatch_run(call);
    int64_t spent_us = node_read_stopwatch(call->node) - started_at_us;
    call->command->stats.spent_ns += (uint64_t)spent_us * 1000;
    slowlog_consider(call->client, call->command, call->args, call->argc, spent_us);
}

void dispatch_send_later_pushes(struct client *client)
{
    reply_raw(&client->reply, buffer_bytes(&client->later_pushes));
    buffer_free(&client->later_pushes);
}

/* The confirmations of SUBSCRIBE and its kin are messages, not replies. */
static void silence_if_asked(struct client *client, const struct command *command,
                             unsigned modes_before, size_t position)
{
    bool confirms = command && command->flags & CMD_PUBSUB && command->flags & CMD_SUBSCRIBED;
    if (modes_before & MODE_REPLICA ||
        (client->modes & (MODE_REPLY_OFF | MODE_REPLY_SKIP) && !confirms))
        reply_rewind(&client->reply, position);
    bool skips_next = client->modes & MODE_REPLY_SKIP_NEXT;
    client->modes &= ~(unsigned)(MODE_REPLY_SKIP | MODE_REPLY_SKIP_NEXT);
    client->modes |= skips_next ? MODE_REPLY_SKIP : 0U;
}

/* Returns false if the client was postponed, with the request still to do. */
static bool run_with_checks(struct pipeline *pipeline, size_t index)
{
    struct client *client = pipeline->client;
    const struct request *request = &pipeline->batch->requests[index];
    struct command *command = pipeline->commands[index];
    unsigned modes = client->modes;
    size_t position = reply_position(&client->reply);
    if (request->argc == 0)
        return true;
    enum admission admission = admission_check(client, command, request);
    if (admission == ADMIT_LATER)
        return false;
    client->last_command = command;
    if (admission == ADMIT_RUN) {
        bool is_timed = pipeline_times_alone(client->node, command, request->argc);
        if (is_timed)
            pipeline_account(pipeline, index);
        struct call call = pipeline_call(pipeline, index, &client->reply);
        call.may_block = true;
        dispatch_run(&call);
        if (is_timed) {
            pipeline_account(pipeline, index + 1);
            if (index + 1 < pipeline->batch->count)
                node_read_clock(client->node);
        }
    } else {
        pipeline->commands[index] = NULL;
    }
    silence_if_asked(client, pipeline->commands[index], modes, position);
    return true;
}

/* The flags of the commands that cannot take the fast path. */
static command_flags checked_flags(const struct client *client)
{
    const struct node *node = client->node;
    if (client->modes || !acl_is_unrestricted(client) ||
        (uint64_t)node->config.slowlog_slower_than_us < US_PER_MS)
        return CMD_EVERY;
    return admission_guarded_flags(node) | CMD_BLOCKING | CMD_UNQUEUED | CMD_NO_AUTH;
}

static bool can_go_on(struct client *client)
{
    client->is_congested = client_has_too_much_output(client);
    return client->state == CLIENT_ACTIVE && !client->closes_after_reply && !client->is_congested &&
           !client->reply.has_overflowed && !client->node->is_stopped;
}

/* Returns how many requests are done. */
static size_t run_batch(struct client *client, const struct batch *batch)
{
    struct node *node = client->node;
    struct pipeline pipeline;
    pipeline_prepare(&pipeline, client, batch);
    command_flags checked = checked_flags(client);
    size_t done = 0;
    for (bool going_on = true; going_on && done < batch->count;) {
        struct command *command = pipeline.commands[done];
        struct command_start start = dispatch_begin_command(client);
        if (LIKELY(command && batch->requests[done].argc <= command->quick_argc &&
                   !(command->flags & checked) &&
                   command_takes(command, batch->requests[done].argc))) {
            struct call call = pipeline_call(&pipeline, done++, &client->reply);
            client->last_command = command;
            dispatch_run(&call);
        } else {
            done += run_with_checks(&pipeline, done);
            checked = checked_flags(client);
            going_on = !node_turn_is_spent(node);
        }
        dispatch_end_command(client, command, start);
        if (UNLIKELY(fifo_size(&node->blocking->signals) > 0))
            blocking_serve(node);
        going_on &= can_go_on(client);
    }
    pipeline_account(&pipeline, done);
    return done;
}

static void refuse_malformed(struct client *client, const char *why)
{
    reply_error(&client->reply, "ERR Protocol error: %s", why);
    session_count_error(client);
    client_close_after_reply(client);
}

static size_t run_input(struct client *client, struct bytes input)
{
    struct node *node = client->node;
    struct batch *batch = node->clients->busy ? &node->busy->batch : &node->batch;
    size_t used = 0;
    if (UNLIKELY(client->rests_until_paid_us) && input.size > 0 && fair_share_postpones(client))
        return 0;
    int64_t started_at_us = node->monotonic_us;
    client->reply.limit_bytes = client_hard_limit_bytes(client);
    while (used < input.size) {
        client->parser.is_unauthenticated = acl_needs_login(client);
        parser_read(&client->parser, bytes_skip(input, used),
                    (size_t)node->config.proto_max_bulk_bytes, batch);
        if (batch->count == 0) {
            if (batch->error[0])
                refuse_malformed(client, batch->error);
            break;
        }
        size_t done = run_batch(client, batch);
        if (done > 0)
            used = (size_t)(batch->requests[done - 1].raw.data - input.data) +
                   batch->requests[done - 1].raw.size;
        if (!can_go_on(client))
            break;
        if (node_turn_is_spent(node) && used < input.size) {
            client_schedule(client);
            break;
        }
    }
    if (UNLIKELY(node->monotonic_us - started_at_us > FAIR_SHARE_SLOW_US))
        fair_share_note_slow_run(client, node->monotonic_us - started_at_us);
    return used;
}

static void on_closed(struct client *client, const char *reason)
{
    if (client->replica_conn)
        replica_conn_end(client->replica_conn, reason);
}

static size_t unsent_bytes(const struct client *client)
{
    return client->replica_conn ? replica_conn_unsent_bytes(client->replica_conn)
                                : fifo_size(&client->reply.out);
}

const struct client_driver dispatch_driver = {
    .run = run_input,
    .closed = on_closed,
    .freed = blocking_forget,
    .defer = client_prefetch_defer,
    .unsent_bytes = unsent_bytes,
};
