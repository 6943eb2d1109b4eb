#include "server/exec/repl_waits.h"

#include "server/client/session.h"
#include "server/exec/call.h"

static const char NO_LOG[] =
    "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.";

static bool lacks_log(const struct node *node, const struct stream_wait *wait)
{
    return wait->local && !node->config.appendonly;
}

static bool is_synced_here(const struct node *node, int64_t offset)
{
    return node->aof.state == AOF_WHOLE && node->aof.synced_offset >= offset;
}

static bool is_over(const struct node *node, const struct stream_wait *wait)
{
    if (wait->kind == WAIT_FOR_TOKEN)
        return token_is_applied(&wait->token, &node->stream);
    return (int64_t)feeds_count_at(node, wait->token.offset, wait->kind == WAIT_FOR_SYNCS) >=
               wait->replicas &&
           (!wait->local || is_synced_here(node, wait->token.offset));
}

static void reply_outcome(const struct node *node, const struct stream_wait *wait,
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
    reply_count(reply, feeds_count_at(node, wait->token.offset, wait->kind == WAIT_FOR_SYNCS));
}

static void on_timeout(struct timer *timer)
{
    waits_cancel(CONTAINER_OF(timer, struct client, timer), NULL);
}

void waits_begin(struct call *call, struct stream_wait wait, int64_t timeout_ms)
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
    client->stream_wait = wait;
    node->feeds.wants_acks |= wait.replicas > 0;
    client_block(client, &node->stream_waiters);
    client_set_timeout(client, timeout_ms, on_timeout);
}

void waits_cancel(struct client *client, const char *error)
{
    size_t position = reply_position(&client->reply);
    if (error)
        reply_error(&client->reply, "%s", error);
    else
        reply_outcome(client->node, &client->stream_wait, &client->reply);
    session_count_error(client);
    if (client->stream_wait.is_silent)
        reply_rewind(&client->reply, position);
    client->stream_wait.kind = WAIT_NONE;
    client_unblock(client);
}

void waits_cancel_for_replicas(struct node *node, const char *error)
{
    LIST_EACH (link, &node->stream_waiters) {
        if (client_in_waiters(link)->stream_wait.kind != WAIT_FOR_TOKEN)
            waits_cancel(client_in_waiters(link), error);
    }
}

void waits_work(struct node *node)
{
    LIST_EACH (link, &node->stream_waiters) {
        struct client *client = client_in_waiters(link);
        if (is_over(node, &client->stream_wait))
            waits_cancel(client, NULL);
        else if (lacks_log(node, &client->stream_wait))
            waits_cancel(client, NO_LOG);
        else if (client->stream_wait.local)
            aof_sync_soon(node);
    }
}
