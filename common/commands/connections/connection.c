#include "commands/connections/connection.h"

#include "base/memory.h"
#include "base/version.h"
#include "commands/shared/families.h"
#include "server/client/client_acl.h"
#include "server/client/session.h"
#include "server/observe/health_check.h"
#include "server/replication/repl_digest.h"

bool connection_set_label(char **label, struct bytes text)
{
    for (size_t i = 0; i < text.size; i++) {
        if (text.data[i] < '!' || text.data[i] > '~')
            return false;
    }
    memory_free(*label);
    *label = text.size ? memory_copy_text(text) : NULL;
    return true;
}

bool connection_set_name(struct call *call, struct bytes name)
{
    return connection_set_label(&call->client->name, name) ||
           call_fail(call,
                     "ERR Client names cannot contain spaces, newlines or special characters.");
}

/* As in Redis, a PING that the master or a script sends is no health check. */
static bool passes_health_check(struct call *call)
{
    if (call_is_from_master(call) || call->is_from_script)
        return true;
    enum health_fault fault = health_find(call->node, health_check(call->node), EFFECT_FAILS_PING);
    return !fault || call_fail(call, health_reason(call->node, fault));
}

static void ping_command(struct call *call)
{
    if (call->argc > 2) {
        call_fail_arity(call);
    } else if (!passes_health_check(call)) {
        return;
    } else if (call_is_from_master(call) && call->argc == 2) {
        repl_digest_follow(call->node, call->args[1]);
    } else if (call->client->modes & MODE_SUBSCRIBED && !call->reply->resp3) {
        reply_array(call->reply, 2);
        reply_text(call->reply, "pong");
        reply_bulk(call->reply, call->argc == 2 ? call->args[1] : BYTES(""));
    } else if (call->argc == 2) {
        reply_bulk(call->reply, call->args[1]);
    } else {
        reply_raw(call->reply, BYTES("+PONG\r\n"));
    }
}

static void echo_command(struct call *call)
{
    reply_bulk(call->reply, call->args[1]);
}

static void quit_command(struct call *call)
{
    reply_ok(call->reply);
    client_close_after_reply(call->client);
}

static void select_command(struct call *call)
{
    int db;
    if (!call_database(call, call->args[1], &db))
        return;
    call->client->db = db;
    reply_ok(call->reply);
}

static void reset_command(struct call *call)
{
    if (call->client->modes & MODE_REPLICA) {
        call_fail(call, "ERR can only reset normal client connections");
        return;
    }
    session_reset(call->client);
    reply_status(call->reply, "RESET");
}

static bool authenticate(struct call *call, struct bytes user, struct bytes password)
{
    return acl_log_in(call->client, user, password) ||
           call_fail(call, "WRONGPASS invalid username-password pair or user is disabled.");
}

static void auth_command(struct call *call)
{
    if (call->argc > 3)
        call_fail_syntax(call);
    else if (call->argc == 2 && call->node->acl->default_user->needs_no_password)
        call_fail(call,
                  "ERR AUTH <password> called without any password configured for the default "
                  "user. Are you sure your configuration is correct?");
    else if (authenticate(call, call->argc == 3 ? call->args[1] : BYTES("default"),
                          call->args[call->argc - 1]))
        reply_ok(call->reply);
}

/* As in Redis 7.0, each option of HELLO takes effect even if a later one is wrong. */
static bool apply_hello_options(struct call *call)
{
    bool fine = true;
    for (size_t i = 2; fine && i < call->argc; i++) {
        size_t more = call->argc - 1 - i;
        if (bytes_is(call->args[i], "auth") && more >= 2) {
            fine = authenticate(call, call->args[i + 1], call->args[i + 2]);
            i += 2;
        } else if (bytes_is(call->args[i], "setname") && more >= 1) {
            fine = connection_set_name(call, call->args[++i]);
        } else {
            reply_error(call->reply, "ERR Syntax error in HELLO option '%.*s'",
                        BYTES_SHOWN(call->args[i]));
            fine = false;
        }
    }
    return fine;
}

static void hello_command(struct call *call)
{
    struct reply *reply = call->reply;
    int64_t version = reply->resp3 ? 3 : 2;
    if (call->argc > 1 && !number_parse(call->args[1], &version)) {
        call_fail(call, "ERR Protocol version is not an integer or out of range");
        return;
    }
    if ((version != 2 && version != 3 &&
         !call_fail(call, "NOPROTO unsupported protocol version")) ||
        !apply_hello_options(call))
        return;
    if (acl_needs_login(call->client)) {
        call_fail(call, "NOAUTH HELLO must be called with the client already authenticated, "
                        "otherwise the HELLO AUTH <user> <pass> "
                        "option can be used to authenticate the client and select the RESP "
                        "protocol version at the same time");
        return;
    }
    reply->resp3 = version == 3;
    reply_map(reply, 7);
    reply_text(reply, "server");
    reply_text(reply, "redis");
    reply_text(reply, "version");
    reply_text(reply, REDIS_VERSION);
    reply_text(reply, "proto");
    reply_integer(reply, version);
    reply_text(reply, "id");
    reply_count(reply, call->client->id);
    reply_text(reply, "mode");
    reply_text(reply, "standalone");
    reply_text(reply, "role");
    reply_text(reply, call->node->role->name);
    reply_text(reply, "modules");
    reply_array(reply, 0);
}

enum { NO_AUTH_FLAGS = CMD_WHILE_BUSY | CMD_NO_SCRIPT | CMD_ANYTIME | CMD_FAST | CMD_NO_AUTH };

static const struct command_row rows[] = {
    {"ping", ping_command, -1, CMD_FAST | CMD_SUBSCRIBED | CMD_IN_REPL_STREAM, NO_KEYS, "[message]",
     "Answers PONG, or the message."},
    {"echo", echo_command, 2, CMD_FAST | CMD_ANYTIME, NO_KEYS, "message", "Returns the message."},
    {"quit", quit_command, -1, NO_AUTH_FLAGS | CMD_SUBSCRIBED | CMD_UNQUEUED, NO_KEYS, "",
     "Closes the connection."},
    {"select", select_command, 2, CMD_FAST | CMD_ANYTIME | CMD_IN_REPL_STREAM, NO_KEYS, "db",
     "Chooses the connection's database."},
    {"reset", reset_command, 1, NO_AUTH_FLAGS | CMD_SUBSCRIBED | CMD_UNQUEUED, NO_KEYS, "",
     "Makes the connection as it was when new."},
    {"auth", auth_command, -2, NO_AUTH_FLAGS | CMD_SECRET, NO_KEYS, "[username] password",
     "Logs in."},
    {"hello", hello_command, -1, NO_AUTH_FLAGS | CMD_SECRET, NO_KEYS,
     "[protocol [AUTH username password] [SETNAME name]]",
     "Chooses RESP2 or RESP3, and describes the server."},
    {0},
};

const struct command_family connection_family = {"connection", "connection", rows};
