/* Which node is master. */
#include "base/host_port.h"
#include "commands/shared/families.h"
#include "server/client/session.h"
#include "server/exec/call.h"
#include "server/replication/failover.h"

static void log_new_role(const struct call *call)
{
    struct node *node = call->node;
    const struct master_address *master = &node->config.replicaof;
    struct buffer text = {0};
    buffer_printf(&text, "This node is now a %s", node->role->name);
    if (master->host) {
        buffer_append(&text, BYTES(" of "));
        host_port_append(&text, master->host, master->port);
    }
    buffer_append(&text, BYTES(", at the request of "));
    session_address(call->client, true, &text);
    log_event(&node->log, LOG_NOTICE, "%s", buffer_text(&text));
    buffer_free(&text);
}

static void replicaof_command(struct call *call)
{
    struct node *node = call->node;
    const struct master_address *current = &node->config.replicaof;
    const struct bytes *host = &call->args[1];
    int64_t port = 0;
    if (bytes_is(*host, "no") && bytes_is(call->args[2], "one"))
        host = NULL;
    else if (!call_integer_in(call, call->args[2], 1, UINT16_MAX, "ERR Invalid master port", &port))
        return;
    if (node->phase.is_failing_over) {
        call_fail(call, "ERR REPLICAOF not allowed while failing over.");
    } else if (host && !config_is_host(*host)) {
        call_fail(call, "ERR Invalid master host");
    } else if (host && current->host && port == current->port &&
               bytes_equal(*host, bytes_from(current->host)) && !node->role->is_stopped(node)) {
        reply_status(call->reply, "OK Already connected to specified master");
    } else {
        if (host || current->host) {
            config_set_master(&node->config, host, (int)port);
            node_take_role(node);
            log_new_role(call);
        }
        reply_ok(call->reply);
    }
}

struct failover_options {
    const struct bytes *host;
    int64_t port;
    int64_t timeout_ms;
    bool forces;
};

static bool parse_failover_options(struct call *call, struct failover_options *options)
{
    for (size_t i = 1; i < call->argc; i++) {
        size_t more = call->argc - 1 - i;
        if (bytes_is(call->args[i], "timeout") && more >= 1 && options->timeout_ms == 0) {
            if (!call_integer(call, call->args[++i], &options->timeout_ms))
                return false;
            if (options->timeout_ms <= 0)
                return call_fail(call, "ERR FAILOVER timeout must be greater than 0");
        } else if (bytes_is(call->args[i], "to") && more >= 2 && !options->host) {
            options->host = &call->args[++i];
            if (!call_integer_in(call, call->args[++i], INT32_MIN, INT32_MAX, NULL, &options->port))
                return false;
        } else if (bytes_is(call->args[i], "force") && !options->forces) {
            options->forces = true;
        } else {
            return call_fail_syntax(call);
        }
    }
    return !options->forces || (options->timeout_ms && options->host) ||
           call_fail(
               call,
               "ERR FAILOVER with force option requires both a timeout and target HOST and IP.");
}

static void failover_command(struct call *call)
{
    struct node *node = call->node;
    struct failover_options options = {0};
    const char *error;
    if (call->argc == 2 && bytes_is(call->args[1], "abort")) {
        error = node->failover->state == FAILOVER_NONE ? "ERR No failover in progress." : NULL;
        failover_abort(node, "FAILOVER ABORT");
    } else if (parse_failover_options(call, &options)) {
        error = failover_begin(node, options.host, (int)options.port, options.timeout_ms,
                               options.forces);
    } else {
        return;
    }
    if (error)
        call_fail(call, error);
    else
        reply_ok(call->reply);
}

static void role_command(struct call *call)
{
    call->node->role->reply_role(call->node, call->reply);
}

enum { TOPOLOGY_FLAGS = CMD_ADMIN | CMD_NO_SCRIPT | CMD_STALE };

static const struct command_row rows[] = {
    {"replicaof", replicaof_command, 3, TOPOLOGY_FLAGS, NO_KEYS, "<host port|NO ONE>",
     "Follows a master, or becomes one."},
    {"slaveof", replicaof_command, 3, TOPOLOGY_FLAGS, NO_KEYS, "<host port|NO ONE>",
     "An older name for REPLICAOF."},
    {"failover", failover_command, -1, TOPOLOGY_FLAGS, NO_KEYS,
     "[TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]",
     "Makes a replica the master, and follows it, without losing a write."},
    {"role", role_command, 1,
     CMD_ADMIN_CATEGORY | CMD_NO_SCRIPT | CMD_ANYTIME | CMD_FAST | CMD_DANGEROUS, NO_KEYS, "",
     "Returns the node's role, offset and links."},
    {0},
};

const struct command_family topology_family = {"server", NULL, rows};
