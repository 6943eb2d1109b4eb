#include "commands/connection.h"
#include "commands/families.h"

static bool can_sync(struct call *call)
{
    const char *refusal = call->node->role->sync_refusal(call->node);
    if (call->client->modes)
        refusal = "ERR SYNC and PSYNC need a connection that is in no other mode";
    return !refusal || call_fail(call, refusal);
}

static void psync_command(struct call *call)
{
    int64_t next_offset;
    if (can_sync(call) && call_integer(call, call->args[2], &next_offset))
        feed_start_psync(call->client, call->args[1], next_offset);
}

static void sync_command(struct call *call)
{
    if (can_sync(call))
        feed_start_sync(call->client);
}

static bool set_option(struct call *call, struct bytes name, struct bytes value)
{
    struct replica_offer *offer = &call->client->offer;
    int64_t number;
    if (bytes_is(name, "ip-address"))
        return (config_is_host(value) && connection_set_label(&offer->ip, value)) ||
               call_fail(call, "ERR REPLCONF ip-address is not a host name or an address");
    if (bytes_is(name, "capa")) {
        offer->is_ebb |= bytes_is(value, "ebb");
        offer->takes_eof_mark |= bytes_is(value, "eof");
        offer->takes_new_id |= bytes_is(value, "psync2");
    } else if (bytes_is(name, "listening-port")) {
        if (!call_integer_in(call, value, 0, UINT16_MAX, NULL, &number))
            return false;
        offer->port = (int)number;
    } else if (bytes_is(name, "rdb-only") && !call->client->feed) {
        if (!call_integer_in(call, value, 0, 1, NULL, &number))
            return false;
        offer->wants_snapshot_only = number;
    } else {
        reply_error(call->reply, "ERR Unrecognized REPLCONF option: %.*s", BYTES_SHOWN(name));
        return false;
    }
    return true;
}

/* PSYNC's replies carry only the newest id. This tells an ebb replica the whole chain. */
static void reply_history(struct call *call)
{
    const struct history *history = &call->node->stream.history;
    struct buffer ancestors = {0};
    history_format_ancestors(history, &ancestors);
    reply_status(call->reply, "HISTORY %s %s", history->id.text, buffer_text(&ancestors));
    buffer_free(&ancestors);
}

/* ACK and GETACK get no reply. */
static void replconf_command(struct call *call)
{
    struct client *client = call->client;
    int64_t offset;
    if (call->argc % 2 == 0) {
        call_fail_syntax(call);
        return;
    }
    for (size_t i = 1; i < call->argc; i += 2) {
        if (bytes_is(call->args[i], "ack")) {
            if (client->feed && number_parse(call->args[i + 1], &offset))
                feed_acknowledge(client->feed, offset);
            return;
        }
        if (bytes_is(call->args[i], "ebb-history")) {
            reply_history(call);
            return;
        }
        if (bytes_is(call->args[i], "getack")) {
            client->ack_is_wanted = true;
            return;
        }
        if (!set_option(call, call->args[i], call->args[i + 1]))
            return;
    }
    reply_ok(call->reply);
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
    if (host && !config_is_host(*host)) {
        call_fail(call, "ERR Invalid master host");
    } else if (host && current->host && port == current->port &&
               bytes_equal(*host, bytes_from(current->host)) && !node->role->is_stopped(node)) {
        reply_status(call->reply, "OK Already connected to specified master");
    } else {
        if (host || current->host) {
            config_set_master(&node->config, host, (int)port);
            node_take_role(node);
            log_event(&node->log, LOG_NOTICE, "This node is now a %s", node->role->name);
        }
        reply_ok(call->reply);
    }
}

static void role_command(struct call *call)
{
    call->node->role->reply_role(call->node, call->reply);
}

enum { LINKS = CMD_ADMIN | CMD_NO_SCRIPT };

static const struct command_row rows[] = {
    {"psync", psync_command, -3, LINKS | CMD_NO_MULTI, NO_KEYS, "replication-id offset",
     "Asks for the stream from an offset, after a snapshot if need be."},
    {"sync", sync_command, 1, LINKS | CMD_NO_MULTI, NO_KEYS, "",
     "Asks for a snapshot and then the stream."},
    {"replconf", replconf_command, -1, LINKS | CMD_ANYTIME | CMD_IN_STREAM | CMD_NO_MULTI, NO_KEYS,
     "[option value ...]", "Carries a replica's options and acknowledgements."},
    {"replicaof", replicaof_command, 3, LINKS | CMD_STALE, NO_KEYS, "<host port|NO ONE>",
     "Follows a master, or becomes one."},
    {"slaveof", replicaof_command, 3, LINKS | CMD_STALE, NO_KEYS, "<host port|NO ONE>",
     "An older name for REPLICAOF."},
    {"role", role_command, 1,
     CMD_ADMIN_CATEGORY | CMD_NO_SCRIPT | CMD_ANYTIME | CMD_FAST | CMD_DANGEROUS, NO_KEYS, "",
     "Returns the node's role, offset and links."},
    {0},
};

const struct command_family replication_family = {"server", NULL, rows};
