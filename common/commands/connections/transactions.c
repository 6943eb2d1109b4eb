#include "commands/shared/families.h"
#include "server/client/transaction.h"
#include "server/exec/admission.h"
#include "server/exec/dispatch.h"

static void multi_command(struct call *call)
{
    if (call->client->transaction) {
        call_fail(call, "ERR MULTI calls can not be nested");
        return;
    }
    transaction_begin(call->client);
    reply_ok(call->reply);
}

static void discard_command(struct call *call)
{
    if (!call->client->transaction) {
        call_fail(call, "ERR DISCARD without MULTI");
        return;
    }
    transaction_end(call->client);
    reply_ok(call->reply);
}

static void run_queue(struct call *call, const struct transaction *transaction)
{
    struct node *node = call->node;
    const struct role *role = node->role;
    bool writes = transaction->any_flags & (CMD_WRITE | CMD_REPLICATES);
    if (writes)
        call_begin_multi(call);
    reply_array(call->reply, transaction->count);
    for (size_t i = 0; i < transaction->count && !node->is_stopped; i++) {
        const struct queued_command *queued = &transaction->commands[i];
        struct call inner =
            dispatch_make_call(call->client, queued->command, queued->args, queued->argc);
        /* An earlier REPLICAOF in this transaction may have made the node read-only. */
        const char *refusal =
            node->role == role || !(queued->command->flags & node->role->guarded_flags(node))
                ? NULL
                : node->role->refusal(node, queued->command->flags);
        /* The user may have lost an ACL permission since the command was queued. */
        struct buffer denial = {0};
        if (!admission_permits(call->client, queued->command, queued->args, queued->argc, "multi",
                               &denial))
            refusal = buffer_text(&denial);
        if (refusal) {
            call_fail(&inner, refusal);
            dispatch_count_failure(&inner);
        } else {
            dispatch_run_nested(&inner);
        }
        buffer_free(&denial);
    }
    if (writes)
        call_end_multi(call);
}

static void exec_command(struct call *call)
{
    bool watch_held = watch_holds(call->client);
    if (!call->client->transaction) {
        call_fail(call, "ERR EXEC without MULTI");
        return;
    }
    struct transaction *transaction = transaction_take(call->client);
    if (transaction->has_failed)
        call_fail(call, "EXECABORT Transaction discarded because of previous errors.");
    else if (!watch_held)
        reply_null_array(call->reply);
    else
        run_queue(call, transaction);
    transaction_free(transaction);
}

static void watch_command(struct call *call)
{
    if (call->client->transaction) {
        call_fail(call, "ERR WATCH inside MULTI is not allowed");
        return;
    }
    for (size_t i = 1; i < call->argc; i++)
        watch_add(call->client, call->args[i]);
    reply_ok(call->reply);
}

static void unwatch_command(struct call *call)
{
    watch_remove_all(call->client);
    reply_ok(call->reply);
}

enum { TRANSACTION_FLAGS = CMD_NO_SCRIPT | CMD_ANYTIME };

static const struct command_row rows[] = {
    {"multi", multi_command, 1,
     TRANSACTION_FLAGS | CMD_WHILE_BUSY | CMD_FAST | CMD_UNQUEUED | CMD_IN_REPL_STREAM, NO_KEYS, "",
     "Starts to queue a transaction."},
    {"exec", exec_command, 1,
     TRANSACTION_FLAGS | CMD_UNQUEUED | CMD_RUNS_QUEUE | CMD_IN_REPL_STREAM, NO_KEYS, "",
     "Runs the queued commands at one instant, unless a watched key has changed."},
    {"discard", discard_command, 1, TRANSACTION_FLAGS | CMD_WHILE_BUSY | CMD_FAST | CMD_UNQUEUED,
     NO_KEYS, "", "Drops the queued commands."},
    {"watch", watch_command, -2, TRANSACTION_FLAGS | CMD_WHILE_BUSY | CMD_FAST | CMD_UNQUEUED,
     KEYS(1, -1, 1), "key [key ...]",
     "Makes the next EXEC depend on keys not changing or expiring."},
    {"unwatch", unwatch_command, 1, TRANSACTION_FLAGS | CMD_WHILE_BUSY | CMD_FAST, NO_KEYS, "",
     "Forgets the watched keys."},
    {0},
};

const struct command_family transactions_family = {"transactions", "transaction", rows};
