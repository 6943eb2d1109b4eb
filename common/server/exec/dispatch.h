/* Runs clients' requests. */
#pragma once

#include "server/exec/call.h"
#include "server/exec/monitor.h"
#include "server/persistence/aof.h"
#include "server/replication/reply_holds.h"

extern const struct client_driver dispatch_driver;

struct call dispatch_make_call(struct client *client, struct command *command,
                               const struct bytes *args, size_t argc);

void dispatch_count_failure(struct call *call);
void dispatch_propagate(const struct call *call);

/* Runs a command and propagates it, without counting the call or showing it to MONITOR. Called
 * directly only when a blocked command runs again. */
static ALWAYS_INLINE void dispatch_execute(struct call *call)
{
    call->command->run(call);
    if (call->changed && !call->propagated && !call_is_from_master(call)) {
        if (call->raw.size > 0 && !call->command->is_renamed)
            repl_stream_write_encoded(&call->node->repl_stream, call->db, call->raw);
        else
            dispatch_propagate(call);
    }
    if (UNLIKELY(call->reply->has_error))
        dispatch_count_failure(call);
}

/* Runs an admitted command, propagates it, counts it and shows it to MONITOR. */
static ALWAYS_INLINE void dispatch_run(struct call *call)
{
    dispatch_execute(call);
    call->command->stats.calls++;
    call->node->stats.meters[METER_COMMANDS]++;
    if (UNLIKELY(!list_is_empty(&call->node->monitors)))
        monitor_show(call);
}

/* dispatch_run, for a command inside EXEC or a script. It is timed, but the time against which
 * keys expire does not move. */
void dispatch_run_nested(struct call *call);

/* The replication offset and the position in the client's replies before a top-level command. */
struct command_start {
    int64_t offset;
    size_t position;
};

static inline struct command_start dispatch_begin_command(struct client *client)
{
    client->node->clients->current = client;
    return (struct command_start){repl_stream_offset(&client->node->repl_stream),
                                  reply_position(&client->reply)};
}

void dispatch_send_later_pushes(struct client *client);

/* Makes the reply to a write wait for the AOF or for replicas, if the settings ask for that. A
 * read that expired a key has moved the replication offset too, but its reply need not wait. */
static inline void dispatch_end_command(struct client *client, const struct command *command,
                                        struct command_start start)
{
    struct node *node = client->node;
    node->clients->current = NULL;
    client->seen_offset = repl_stream_offset(&node->repl_stream);
    if (UNLIKELY(node->aof->file || node->config.min_replicas_to_ack) &&
        client->seen_offset != start.offset && command &&
        command->flags & (CMD_WRITE | CMD_RUNS_QUEUE | CMD_SCRIPT))
        reply_holds_add(client, start.position);
    if (UNLIKELY(client->later_pushes.size > 0))
        dispatch_send_later_pushes(client);
}
