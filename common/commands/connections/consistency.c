/* Commands that tell how far writes have got: to replicas, to disk, or to the node that a later
 * read will use. */
#include "commands/shared/families.h"
#include "commands/shared/timeout.h"
#include "server/exec/repl_waits.h"

static bool check_master(struct call *call, const char *name)
{
    if (!call->node->role->is_master)
        reply_error(call->reply, "ERR %s cannot be used with replica instances.", name);
    return call->node->role->is_master;
}

static void wait_command(struct call *call)
{
    struct repl_wait wait = {WAIT_FOR_ACKS, .token.offset = call->client->seen_offset};
    int64_t timeout_ms;
    if (check_master(call, "WAIT") && call_integer(call, call->args[1], &wait.replicas) &&
        timeout_parse_ms(call, call->args[2], &timeout_ms))
        repl_waits_begin(call, wait, timeout_ms ? timeout_ms : WAIT_FOR_EVER);
}

static void waitaof_command(struct call *call)
{
    struct repl_wait wait = {WAIT_FOR_SYNCS, .token.offset = call->client->seen_offset};
    int64_t local, timeout_ms;
    if (!call_integer_in(call, call->args[1], 0, 1, NULL, &local) ||
        !call_integer_in(call, call->args[2], 0, INT64_MAX,
                         "ERR value is out of range, must be positive", &wait.replicas) ||
        !timeout_parse_ms(call, call->args[3], &timeout_ms) || !check_master(call, "WAITAOF"))
        return;
    wait.local = local;
    repl_waits_begin(call, wait, timeout_ms ? timeout_ms : WAIT_FOR_EVER);
}

static void repltoken_command(struct call *call)
{
    if (!call->node->repl_stream.is_known) {
        call_fail(call, "MASTERDOWN This replica has not had its master's data yet.");
        return;
    }
    struct token token = token_of(&call->node->repl_stream);
    struct buffer text = {0};
    token_format(&token, &text);
    reply_bulk(call->reply, buffer_bytes(&text));
    buffer_free(&text);
}

static void replwait_command(struct call *call)
{
    struct repl_wait wait = {WAIT_FOR_TOKEN};
    int64_t timeout_ms;
    if (!token_parse(call->args[1], &wait.token))
        call_fail(call, "ERR invalid token; REPLTOKEN gives one");
    else if (timeout_parse_ms(call, call->args[2], &timeout_ms))
        repl_waits_begin(call, wait, timeout_ms);
}

static const struct command_row rows[] = {
    {"wait", wait_command, 3, CMD_NO_SCRIPT, NO_KEYS, "replicas milliseconds",
     "Waits until that many replicas have this connection's writes."},
    {"waitaof", waitaof_command, 4, CMD_NO_SCRIPT, NO_KEYS, "local replicas milliseconds",
     "Waits until this connection's writes are synced to the AOF, here and on that many replicas."},
    {"repltoken", repltoken_command, 1, CMD_NO_SCRIPT | CMD_STALE | CMD_FAST, NO_KEYS, "",
     "Returns a token for all that this node has applied."},
    {"replwait", replwait_command, 3, CMD_NO_SCRIPT | CMD_STALE, NO_KEYS, "token milliseconds",
     "Waits until this node has applied a token's position; 0 does not wait."},
    {0},
};

const struct command_family consistency_family = {"generic", "connection", rows};
