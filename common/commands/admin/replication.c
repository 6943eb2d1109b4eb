#include "commands/connections/connection.h"
#include "commands/shared/families.h"
#include "server/persistence/disk_health.h"
#include "server/replication/replica_conn.h"

#include <inttypes.h>

static bool can_sync(struct call *call)
{
    const char *refusal = call->node->role->sync_refusal(call->node);
    if (call->client->modes)
        refusal = "ERR SYNC and PSYNC need a connection that is in no other mode";
    return !refusal || call_fail(call, refusal);
}

/* Handles PSYNC FAILOVER. The old master may send it again, if the first answer was lost. */
static bool take_over_if_asked(struct call *call, int64_t next_offset)
{
    struct node *node = call->node;
    const struct repl_stream *stream = &node->repl_stream;
    struct history_id id;
    if (call->argc < 4 || !bytes_is(call->args[3], "failover"))
        return true;
    if (!stream->is_known || !history_id_parse(call->args[1], &id) || node->phase.is_failing_over ||
        !(node->role->is_master
              ? history_contains(&stream->history, repl_stream_offset(stream), &id, 0)
              : history_id_equal(&id, &stream->history.id)))
        return call_fail(call, "ERR PSYNC FAILOVER replid must match my replid.");
    if (!node->role->is_master) {
        /* This node had every write when it last acknowledged, but may have restarted since. */
        bool is_forced = call->argc <= 4 || !bytes_is(call->args[4], "whole");
        if (!is_forced && health_has(disk_health(node), HEALTH_AOF_FAILED))
            return call_fail(call,
                             "ERR This replica cannot write its AOF, and does not take over.");
        if (!is_forced && next_offset > repl_stream_offset(stream) + 1)
            return call_fail(call,
                             "ERR This replica lacks some of the writes, and does not take over.");
        config_set_master(&node->config, NULL, 0);
        node_take_role(node);
        log_event(&node->log, LOG_NOTICE, "This node is now a master: the old one has handed over");
    }
    return true;
}

static void psync_command(struct call *call)
{
    int64_t next_offset;
    if (call_integer(call, call->args[2], &next_offset) && take_over_if_asked(call, next_offset) &&
        can_sync(call))
        replica_conn_start_psync(call->client, call->args[1], next_offset);
}

static void sync_command(struct call *call)
{
    if (can_sync(call))
        replica_conn_start_sync(call->client);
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
    } else if (bytes_is(name, "ebb-health")) {
        offer->fault = health_fault_named(value);
    } else if (bytes_is(name, "listening-port")) {
        if (!call_integer_in(call, value, 0, UINT16_MAX, NULL, &number))
            return false;
        offer->port = (int)number;
    } else if (bytes_is(name, "rdb-only") && !call->client->replica_conn) {
        if (!call_integer_in(call, value, 0, 1, NULL, &number))
            return false;
        offer->wants_snapshot_only = number;
    } else if (bytes_is(name, "rdb-filter-only") && !call->client->replica_conn) {
        /* What to keep in the snapshot: nothing, or the functions, of which ebb has none. */
        if (value.size > 0 && !bytes_is(value, "functions")) {
            reply_error(call->reply, "ERR Unsupported rdb-filter-only option: %.*s",
                        BYTES_SHOWN(value));
            return false;
        }
        offer->wants_no_keys = true;
    } else {
        reply_error(call->reply, "ERR Unrecognized REPLCONF option: %.*s", BYTES_SHOWN(name));
        return false;
    }
    return true;
}

/* PSYNC's replies carry only the newest replication id. This gives an ebb replica the earlier ids
 * too. */
static void reply_history(struct call *call)
{
    const struct history *history = &call->node->repl_stream.history;
    struct buffer ancestors = {0};
    history_format_ancestors(history, &ancestors);
    reply_status(call->reply, "HISTORY %s %s", history->id.text, buffer_text(&ancestors));
    buffer_free(&ancestors);
}

static void reply_clock(struct call *call, struct bytes period_text)
{
    struct node *node = call->node;
    int64_t period_us;
    if (!call_integer_in(call, period_text, 1, INT32_MAX, NULL, &period_us))
        return;
    call->client->asks_for_clock = true;
    struct clock_report report = node->role->report_clock(node, period_us);
    reply_status(call->reply, "CLOCK %s %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 "%s",
                 node->repl_stream.history.id.text, repl_stream_offset(&node->repl_stream),
                 report.time_us, report.width_us, node->phase.is_loading ? -1 : report.staleness_us,
                 report.is_cut_off ? " cut-off" : "");
}

/* ACK offset [FACK offset], at args[at]. */
static void acknowledge(struct call *call, size_t at)
{
    int64_t offset, synced_offset;
    if (at + 3 >= call->argc || !bytes_is(call->args[at + 2], "fack") ||
        !number_parse(call->args[at + 3], &synced_offset))
        synced_offset = -1;
    if (call->client->replica_conn && number_parse(call->args[at + 1], &offset))
        replica_conn_acknowledge(call->client->replica_conn, offset, synced_offset);
}

/* ACK and GETACK get no reply. */
static void replconf_command(struct call *call)
{
    struct client *client = call->client;
    if (call->argc % 2 == 0) {
        call_fail_syntax(call);
        return;
    }
    for (size_t i = 1; i < call->argc; i += 2) {
        if (bytes_is(call->args[i], "ack")) {
            acknowledge(call, i);
            return;
        }
        if (bytes_is(call->args[i], "ebb-history")) {
            reply_history(call);
            return;
        }
        if (bytes_is(call->args[i], "ebb-clock")) {
            reply_clock(call, call->args[i + 1]);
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

enum { REPLICATION_FLAGS = CMD_ADMIN | CMD_NO_SCRIPT };

static const struct command_row rows[] = {
    {"psync", psync_command, -3, REPLICATION_FLAGS | CMD_NO_MULTI, NO_KEYS,
     "replication-id offset [FAILOVER [WHOLE]]",
     "Asks for the stream from an offset, after a snapshot if need be."},
    {"sync", sync_command, 1, REPLICATION_FLAGS | CMD_NO_MULTI, NO_KEYS, "",
     "Asks for a snapshot and then the stream."},
    {"replconf", replconf_command, -1,
     CMD_WHILE_BUSY | REPLICATION_FLAGS | CMD_ANYTIME | CMD_IN_REPL_STREAM | CMD_NO_MULTI, NO_KEYS,
     "[option value ...]", "Carries a replica's options and acknowledgements."},
    {0},
};

const struct command_family replication_family = {"server", NULL, rows};
