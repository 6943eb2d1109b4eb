#include "server/exec/admission.h"

#include "server/acl/permissions.h"
#include "server/client/client_acl.h"
#include "server/client/pause.h"
#include "server/client/session.h"
#include "server/client/transaction.h"
#include "server/node/node.h"
#include "server/node/unsupported.h"
#include "server/persistence/aof.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/snapshot_buffer.h"
#include "store/visible_keys.h"

enum { SHOWN_ARGS_BYTES = 128, CHANGING_FLAGS = CMD_WRITE | CMD_REPLICATES };

command_flags admission_guarded_flags(const struct node *node)
{
    command_flags flags =
        CMD_DEBUG | CMD_COUNTS_KEYS | CMD_DRAWS_KEY | node->role->guarded_flags(node);
    if (node->phase.is_loading || node->pause->scope == PAUSE_ALL || node->clients->busy)
        flags |= CMD_EVERY;
    if (pause_holds_writes(node->pause) || node->store.walk.active || node->bgsave->last_failed ||
        node->eviction_is_behind)
        flags |= CHANGING_FLAGS;
    return flags;
}

void admission_describe_unknown(const struct node *node, const struct request *request,
                                struct buffer *error)
{
    const struct bytes *args = request->args;
    const struct command *container = command_find(&node->commands, args[0]);
    const char *feature = unsupported_feature(args, request->argc);
    if (container)
        buffer_printf(error, "ERR unknown subcommand '%.*s'", BYTES_SHOWN(args[1]));
    else
        buffer_printf(error, "ERR unknown command '%.*s'", BYTES_SHOWN(args[0]));
    if (feature) {
        buffer_printf(error, ": ebb does not support %s", feature);
    } else if (container) {
        buffer_append(error, BYTES(". Try "));
        buffer_append_upper(error, container->name);
        buffer_append(error, BYTES(" HELP."));
    } else {
        buffer_append(error, BYTES(", with args beginning with: "));
        size_t end = error->size + SHOWN_ARGS_BYTES;
        for (size_t i = 1; i < request->argc && error->size < end; i++) {
            struct bytes shown = bytes_prefix(args[i], end - error->size);
            buffer_printf(error, "'%.*s' ", BYTES_SHOWN(shown));
        }
    }
}

/* A refusal inside MULTI makes the later EXEC fail. Refusing EXEC itself discards the
 * transaction. */
static enum admission refuse(struct client *client, struct command *command, const char *error)
{
    if (command)
        command->stats.rejected++;
    if (command && command->flags & CMD_RUNS_QUEUE) {
        transaction_end(client);
        reply_error(&client->reply, "EXECABORT Transaction discarded because of: %s",
                    error + (strncmp(error, "ERR ", 4) == 0 ? 4 : 0));
    } else {
        reply_error(&client->reply, "%s", error);
    }
    if (client->transaction)
        client->transaction->has_failed = true;
    session_count_error(client);
    return ADMIT_ANSWERED;
}

/* EXEC is judged as all its commands together. */
static command_flags effective_flags(const struct client *client, const struct command *command)
{
    const struct transaction *transaction = client->transaction;
    if (!transaction || !(command->flags & CMD_RUNS_QUEUE))
        return command->flags;
    command_flags inherited = transaction->any_flags & (CHANGING_FLAGS | CMD_READ | CMD_DENY_OOM);
    return (command->flags | inherited) & ~(transaction->missing_flags & CMD_ANYTIME);
}

static bool may_debug(struct client *client)
{
    return session_is_granted(client, client->node->config.enable_debug_command);
}

bool admission_permits(struct client *client, const struct command *command,
                       const struct bytes *args, size_t argc, const char *context,
                       struct buffer *error)
{
    if (LIKELY(acl_is_unrestricted(client)))
        return true;
    if (client->user && acl_needs_login(client) && !(command->flags & CMD_NO_AUTH)) {
        buffer_append(error, BYTES("NOAUTH Authentication required."));
        return false;
    }
    struct denial denial = permissions_check(client->user, command, args, argc);
    if (denial.kind != DENIED_NOTHING)
        acl_deny(client, denial, context, error);
    return denial.kind == DENIED_NOTHING;
}

/* Appends the error if the request is wrong in itself, or wrong for this connection. */
static void find_fault(struct client *client, const struct command *command,
                       const struct request *request, struct buffer *error)
{
    const struct command *named = command_find(&client->node->commands, request->args[0]);
    if (named && named->flags & CMD_DEBUG && request->argc > 1 && !acl_needs_login(client) &&
        !may_debug(client))
        buffer_append(error, BYTES("ERR DEBUG command not allowed. Start the server with "
                                   "enable-debug-command set to \"local\" or \"yes\" to use it."));
    else if (!command)
        admission_describe_unknown(client->node, request, error);
    else if (!command_takes(command, request->argc))
        buffer_printf(error, "ERR wrong number of arguments for '%s' command", command->full_name);
    else if (!admission_permits(client, command, request->args, request->argc,
                                client->transaction ? "multi" : "toplevel", error))
        return;
    else if (client->modes & MODE_MULTI && command->flags & CMD_NO_MULTI)
        buffer_append(error, BYTES("ERR Command not allowed inside a transaction"));
    else if (client->modes & MODE_SUBSCRIBED && !client->reply.resp3 &&
             !(command->flags & CMD_SUBSCRIBED))
        buffer_printf(
            error,
            "ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT "
            "/ RESET are allowed in this context",
            command->full_name);
    else if (client->modes & (MODE_REPLICA | MODE_MONITOR) &&
             command->flags & (CHANGING_FLAGS | CMD_READ))
        buffer_append(error, BYTES("ERR Replica can't interact with the keyspace"));
}

const char *admission_node_refusal(struct node *node, command_flags flags)
{
    if (node->phase.is_loading)
        return flags & CMD_LOADING ? NULL : health_text(HEALTH_LOADING);
    const char *refusal =
        flags & node->role->guarded_flags(node) ? node->role->refusal(node, flags) : NULL;
    if (!refusal && flags & CMD_WRITE)
        refusal = aof_refusal(node->aof);
    if (!refusal && flags & CMD_WRITE && bgsave_refuses_writes(node))
        return health_text(HEALTH_SAVE_FAILED);
    return refusal;
}

/* A deletion hands its keys to the snapshot, which takes no new memory. */
bool admission_waits_for_snapshot(struct node *node, const struct command *command)
{
    bool may_write = command->flags & CMD_WRITE ||
                     (command->flags & CMD_SCRIPT && command->flags & CMD_REPLICATES);
    return may_write && !command->removes_keys && snapshot_buffer_holds_write(node);
}

static bool waits_for_store(struct node *node, int db, const struct command *command)
{
    if ((command->flags & CMD_COUNTS_KEYS && !visible_keys_can_count(&node->store, db)) ||
        (command->flags & CMD_DRAWS_KEY && !visible_keys_can_draw(&node->store, db))) {
        node->clients->retry_postponed = true;
        node->store.wake_ms = 0;
        return true;
    }
    return admission_waits_for_snapshot(node, command);
}

/* A transaction cannot wait halfway, so all its commands are looked at before the first runs. */
static bool transaction_waits_for_store(const struct client *client)
{
    struct node *node = client->node;
    const struct transaction *transaction = client->transaction;
    int db = client->db;
    bool waits = false;
    for (size_t i = 0; i < transaction->count; i++) {
        const struct queued_command *queued = &transaction->commands[i];
        int64_t number;
        waits |= waits_for_store(node, db, queued->command);
        if (bytes_is(queued->command->name, "select") && number_parse(queued->args[1], &number) &&
            number >= 0 && number < node->config.databases)
            db = (int)number;
    }
    return waits;
}

static bool must_wait(struct client *client, const struct command *command, command_flags flags)
{
    struct node *node = client->node;
    if (client->modes & MODE_REPLICA || node->clients->busy)
        return false;
    flags &= node->role->paused_flags | ~(command_flags)CHANGING_FLAGS;
    if (node->pause->scope == PAUSE_ALL ||
        (flags & CHANGING_FLAGS && pause_holds_writes(node->pause) &&
         !aof_error_is_only_pause(node)))
        return true;
    bool may_grow = flags & CMD_DENY_OOM || (flags & CMD_REPLICATES && !(flags & CMD_PUBSUB));
    if (node->eviction_is_behind && may_grow)
        return true;
    if (!client->transaction)
        return waits_for_store(node, client->db, command);
    return command->flags & CMD_RUNS_QUEUE && transaction_waits_for_store(client);
}

/* The parser refuses an HTTP request line. These words catch a request that is less regular. */
static bool is_http(const struct request *request)
{
    return request->is_inline &&
           (bytes_is(request->args[0], "post") || bytes_is(request->args[0], "host:"));
}

enum admission admission_check(struct client *client, struct command *command,
                               const struct request *request)
{
    if (is_http(request)) {
        client_close(client, "it sent an HTTP request to the data port");
        return ADMIT_ANSWERED;
    }
    struct buffer fault = {0};
    find_fault(client, command, request, &fault);
    if (!command || fault.size > 0) {
        refuse(client, command, buffer_text(&fault));
        buffer_free(&fault);
        return ADMIT_ANSWERED;
    }
    command_flags flags = effective_flags(client, command);
    const char *refusal = client->node->clients->busy
                              ? (flags & CMD_WHILE_BUSY ? NULL : health_text(HEALTH_BUSY))
                              : admission_node_refusal(client->node, flags);
    if (refusal)
        return refuse(client, command, refusal);
    if (must_wait(client, command, flags)) {
        client_postpone(client);
        return ADMIT_LATER;
    }
    if (!client->transaction || command->flags & CMD_UNQUEUED)
        return ADMIT_RUN;
    transaction_queue(client, command, request);
    reply_raw(&client->reply, BYTES("+QUEUED\r\n"));
    return ADMIT_ANSWERED;
}
