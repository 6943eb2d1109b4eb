#include "server/exec/repl_waits.h"

#include "server/client/session.h"
#include "server/exec/call.h"
#include "server/persistence/aof.h"
#include "server/replication/replica_conn.h"

static const char NO_LOG[] =
    "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.";

static bool lacks_log(const struct node *node, const struct repl_wait *wait)
{
    return wait->local && !node->config.appendonly;
}

static bool is_synced_here(const struct node *node, int64_t offset)
{
    return node->aof->state == AOF_WHOLE && node->aof->synced_offset >= offset;
}

static bool is_over(const struct node *node, const struct repl_wait *wait)
{
    if (wait->kind == WAIT_FOR_TOKEN)
        return token_is_applied(&wait->token, &node->repl_stream);
    return (int64_t)replica_conns_count_at(node, wait->token.offset,
                                           wait->kind == WAIT_FOR_SYNCS) >= wait->replicas &&
           (!wait->local || is_synced_here(node, wait->token.offset));
}

static void reply_outcome(const struct node *node, const struct repl_wait *wait,
                          struct reply *reply)
{
    if (wait->kind == WAIT_FOR_TOKEN) {
        if (is_over(node, wait))
            reply_ok(reply);
        else
            reply_error(reply, "STALE This node has not applied the token's position.");
        return;
    }
    if (wait->kind == WAIT_FOR_SYNCS) {
        reply_array(reply, 2);
        reply_count(reply, is_synced_here(node, wait->token.offset));
    }
    reply_count(reply,
                replica_conns_count_at(node, wait->token.offset, wait->kind == WAIT_FOR_SYNCS));
}

static void on_timeout(struct timer *timer)
{
    repl_waits_cancel(CONTAINER_OF(timer, struct client, timer), NULL);
}

void repl_waits_begin(struct call *call, struct repl_wait wait, int64_t timeout_ms)
{
    struct node *node = call->node;
    struct client *client = call->client;
    if (lacks_log(node, &wait)) {
        call_fail(call, NO_LOG);
        return;
    }
    if (timeout_ms == 0 || !call->may_block || is_over(node, &wait)) {
        reply_outcome(node, &wait, call->reply);
        return;
    }
    wait.is_silent = client->modes & (MODE_REPLY_OFF | MODE_REPLY_SKIP | MODE_REPLICA);
    client->repl_wait = wait;
    node->replica_conns->wants_acks |= wait.replicas > 0;
    client_block(client, &node->repl_waiters);
    client_set_timeout(client, timeout_ms, on_timeout);
}

void repl_waits_cancel(struct client *client, const char *error)
{
    size_t position = reply_position(&client->reply);
    if (error)
        reply_error(&client->reply, "%s", error);
    else
        reply_outcome(client->node, &client->repl_wait, &client->reply);
    session_count_error(client);
    if (client->repl_wait.is_silent)
        reply_rewind(&client->reply, position);
    client->repl_wait.kind = WAIT_NONE;
    client_unblock(client);
}

void repl_waits_cancel_for_replicas(struct node *node, const char *error)
{
    LIST_EACH (link, &node->repl_waiters) {
        if (client_in_waiters(link)->repl_wait.kind != WAIT_FOR_TOKEN)
            repl_waits_cancel(client_in_waiters(link), error);
    }
}

void repl_waits_work(struct node *node)
{
    LIST_EACH (link, &node->repl_waiters) {
        struct client *client = client_in_waiters(link);
        if (is_over(node, &client->repl_wait))
            repl_waits_cancel(client, NULL);
        else if (lacks_log(node, &client->repl_wait))
            repl_waits_cancel(client, NO_LOG);
        else if (client->repl_wait.local)
            aof_sync_soon(node);
    }
}
