/* The CLIENT command and its subcommands. */
#include "commands/connections/connection.h"
#include "commands/shared/families.h"
#include "commands/shared/timeout.h"
#include "server/acl/users.h"
#include "server/client/client_acl.h"
#include "server/client/pause.h"
#include "server/client/session.h"
#include "server/exec/repl_waits.h"

enum kind { KIND_ANY, KIND_NORMAL, KIND_MASTER, KIND_REPLICA, KIND_PUBSUB };

/* Which clients CLIENT KILL means. */
struct filter {
    enum kind kind;
    int64_t id;
    const struct bytes *address;
    const struct bytes *local_address;
    const struct user *user;
    bool spares_caller;
};

static enum kind kind_of(const struct client *client)
{
    if (client->modes & (MODE_MASTER | MODE_REPLICA))
        return client->modes & MODE_MASTER ? KIND_MASTER : KIND_REPLICA;
    return client->modes & MODE_SUBSCRIBED ? KIND_PUBSUB : KIND_NORMAL;
}

static bool parse_kind(struct call *call, struct bytes name, enum kind *kind)
{
    *kind = bytes_is(name, "normal")                               ? KIND_NORMAL
            : bytes_is(name, "master")                             ? KIND_MASTER
            : bytes_is(name, "replica") || bytes_is(name, "slave") ? KIND_REPLICA
            : bytes_is(name, "pubsub")                             ? KIND_PUBSUB
                                                                   : KIND_ANY;
    if (*kind == KIND_ANY)
        reply_error(call->reply, "ERR Unknown client type '%.*s'", BYTES_SHOWN(name));
    return *kind != KIND_ANY;
}

static struct client *find_by_id(const struct node *node, int64_t id)
{
    LIST_EACH (link, &node->clients->all) {
        if (client_in_all(link)->id == (uint64_t)id)
            return client_in_all(link);
    }
    return NULL;
}

static void id_command(struct call *call)
{
    reply_count(call->reply, call->client->id);
}

static void append_line(struct buffer *text, struct client *client)
{
    session_describe(client, text);
    buffer_append_byte(text, '\n');
}

static void info_command(struct call *call)
{
    struct buffer text = {0};
    append_line(&text, call->client);
    reply_verbatim(call->reply, buffer_bytes(&text));
    buffer_free(&text);
}

static bool list_clients(struct call *call, struct buffer *text)
{
    if (call->argc > 3 && bytes_is(call->args[2], "id")) {
        for (size_t i = 3; i < call->argc; i++) {
            int64_t id;
            if (!number_parse(call->args[i], &id))
                return call_fail(call, "ERR Invalid client ID");
            struct client *client = find_by_id(call->node, id);
            if (client)
                append_line(text, client);
        }
        return true;
    }
    enum kind kind = KIND_ANY;
    if (call->argc > 2 && (call->argc != 4 || !bytes_is(call->args[2], "type")))
        return call_fail_syntax(call);
    if (call->argc > 2 && !parse_kind(call, call->args[3], &kind))
        return false;
    LIST_EACH (link, &call->node->clients->all) {
        if (kind == KIND_ANY || kind == kind_of(client_in_all(link)))
            append_line(text, client_in_all(link));
    }
    return true;
}

static void list_command(struct call *call)
{
    struct buffer text = {0};
    if (list_clients(call, &text))
        reply_verbatim(call->reply, buffer_bytes(&text));
    buffer_free(&text);
}

static bool parse_criterion(struct call *call, struct bytes name, const struct bytes *value,
                            struct filter *filter)
{
    if (bytes_is(name, "id"))
        return call_integer_in(call, *value, 1, INT64_MAX, "ERR client-id should be greater than 0",
                               &filter->id);
    if (bytes_is(name, "type"))
        return parse_kind(call, *value, &filter->kind);
    if (bytes_is(name, "user") && !(filter->user = users_find(&call->node->acl->users, *value))) {
        reply_error(call->reply, "ERR No such user '%.*s'", BYTES_SHOWN(*value));
        return false;
    }
    if (bytes_is(name, "addr"))
        filter->address = value;
    else if (bytes_is(name, "laddr"))
        filter->local_address = value;
    else if (bytes_is(name, "skipme") && (bytes_is(*value, "yes") || bytes_is(*value, "no")))
        filter->spares_caller = bytes_is(*value, "yes");
    else if (!bytes_is(name, "user"))
        return call_fail_syntax(call);
    return true;
}

static bool has_address(struct client *client, bool of_peer, const struct bytes *address)
{
    if (!address)
        return true;
    struct buffer text = {0};
    session_address(client, of_peer, &text);
    bool same = bytes_equal(buffer_bytes(&text), *address);
    buffer_free(&text);
    return same;
}

static size_t kill_matching(struct call *call, const struct filter *filter)
{
    size_t count = 0;
    LIST_EACH (link, &call->node->clients->all) {
        struct client *client = client_in_all(link);
        if ((filter->kind != KIND_ANY && filter->kind != kind_of(client)) ||
            (filter->id && (uint64_t)filter->id != client->id) ||
            (filter->user && filter->user != client->user) ||
            (filter->spares_caller && client == call->client) ||
            !has_address(client, true, filter->address) ||
            !has_address(client, false, filter->local_address))
            continue;
        if (client == call->client)
            client_close_after_reply(client);
        else
            client_close(client, "CLIENT KILL");
        count++;
    }
    return count;
}

static void kill_command(struct call *call)
{
    if (call->argc == 3) {
        if (kill_matching(call, &(struct filter){.address = &call->args[2]}) > 0)
            reply_ok(call->reply);
        else
            call_fail(call, "ERR No such client");
        return;
    }
    struct filter filter = {.spares_caller = true};
    for (size_t i = 2; i < call->argc; i += 2) {
        if (!(i + 1 < call->argc ? parse_criterion(call, call->args[i], &call->args[i + 1], &filter)
                                 : call_fail_syntax(call)))
            return;
    }
    reply_count(call->reply, kill_matching(call, &filter));
}

static void setname_command(struct call *call)
{
    if (connection_set_name(call, call->args[2]))
        reply_ok(call->reply);
}

static void getname_command(struct call *call)
{
    if (call->client->name)
        reply_text(call->reply, call->client->name);
    else
        reply_null(call->reply);
}

static void setinfo_command(struct call *call)
{
    struct bytes name = call->args[2];
    char **label = bytes_is(name, "lib-name")  ? &call->client->library_name
                   : bytes_is(name, "lib-ver") ? &call->client->library_version
                                               : NULL;
    if (!label)
        reply_error(call->reply, "ERR Unrecognized option '%.*s'", BYTES_SHOWN(name));
    else if (!connection_set_label(label, call->args[3]))
        reply_error(call->reply, "ERR %.*s cannot contain spaces, newlines or special characters.",
                    BYTES_SHOWN(name));
    else
        reply_ok(call->reply);
}

static void reply_command(struct call *call)
{
    unsigned *modes = &call->client->modes;
    if (!call->may_block) {
        call_fail(call, "ERR Command not allowed inside a transaction");
    } else if (bytes_is(call->args[2], "on")) {
        *modes &= ~(unsigned)(MODE_REPLY_OFF | MODE_REPLY_SKIP);
        reply_ok(call->reply);
    } else if (bytes_is(call->args[2], "off")) {
        *modes |= MODE_REPLY_OFF;
    } else if (bytes_is(call->args[2], "skip")) {
        *modes |= MODE_REPLY_SKIP_NEXT;
    } else {
        call_fail_syntax(call);
    }
}

static void pause_command(struct call *call)
{
    bool writes_only = call->argc == 4 && bytes_is(call->args[3], "write");
    int64_t duration_ms;
    if (call->argc > 4) {
        call_fail_subcommand(call);
    } else if (call->argc == 4 && !writes_only && !bytes_is(call->args[3], "all")) {
        call_fail(call, "ERR CLIENT PAUSE mode must be WRITE or ALL");
    } else if (timeout_parse_ms(call, call->args[2], &duration_ms)) {
        pause_clients(call->node, writes_only ? PAUSE_WRITES : PAUSE_ALL, duration_ms);
        reply_ok(call->reply);
    }
}

static void unpause_command(struct call *call)
{
    pause_end(call->node);
    reply_ok(call->reply);
}

static void unblock_command(struct call *call)
{
    bool with_error = call->argc == 4 && bytes_is(call->args[3], "error");
    int64_t id;
    if (call->argc > 4) {
        call_fail_subcommand(call);
    } else if (call->argc == 4 && !with_error && !bytes_is(call->args[3], "timeout")) {
        call_fail(call, "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
    } else if (call_integer(call, call->args[2], &id)) {
        struct client *client = find_by_id(call->node, id);
        const char *error = with_error ? "UNBLOCKED client unblocked via CLIENT UNBLOCK" : NULL;
        bool is_blocked = client && (client->key_wait || client->repl_wait.kind != WAIT_NONE);
        if (is_blocked && client->key_wait)
            blocking_cancel(client, error);
        else if (is_blocked)
            repl_waits_cancel(client, error);
        reply_count(call->reply, is_blocked);
    }
}

static void no_evict_command(struct call *call)
{
    if (!bytes_is(call->args[2], "on") && !bytes_is(call->args[2], "off")) {
        call_fail_syntax(call);
        return;
    }
    call->client->no_evict = bytes_is(call->args[2], "on");
    reply_ok(call->reply);
}

enum { OWN_CLIENT_FLAGS = CMD_NO_SCRIPT | CMD_ANYTIME, ADMIN_FLAGS = OWN_CLIENT_FLAGS | CMD_ADMIN };

static const struct command_row client_rows[] = {
    {"id", id_command, 2, OWN_CLIENT_FLAGS, NO_KEYS, "", "Returns this connection's id."},
    {"info", info_command, 2, OWN_CLIENT_FLAGS, NO_KEYS, "", "Describes this connection."},
    {"list", list_command, -2, ADMIN_FLAGS, NO_KEYS,
     "[TYPE <NORMAL|MASTER|REPLICA|PUBSUB>] [ID id [id ...]]", "Describes connections."},
    {"kill", kill_command, -3, ADMIN_FLAGS, NO_KEYS,
     "[ID id] [TYPE <NORMAL|MASTER|REPLICA|PUBSUB>] [USER user] [ADDR ip:port] [LADDR ip:port] "
     "[SKIPME <YES|NO>]",
     "Closes the connections that match."},
    {"setname", setname_command, 3, OWN_CLIENT_FLAGS, NO_KEYS, "name", "Names this connection."},
    {"getname", getname_command, 2, OWN_CLIENT_FLAGS, NO_KEYS, "",
     "Returns this connection's name."},
    {"setinfo", setinfo_command, 4, OWN_CLIENT_FLAGS, NO_KEYS, "<LIB-NAME name|LIB-VER version>",
     "Notes which library this connection uses."},
    {"reply", reply_command, 3, OWN_CLIENT_FLAGS, NO_KEYS, "<ON|OFF|SKIP>",
     "Turns replies on or off, or skips the next."},
    {"pause", pause_command, -3, ADMIN_FLAGS, NO_KEYS, "milliseconds [WRITE|ALL]",
     "Holds writes, or all commands, for a time."},
    {"unpause", unpause_command, 2, ADMIN_FLAGS, NO_KEYS, "", "Ends a pause."},
    {"unblock", unblock_command, -3, ADMIN_FLAGS, NO_KEYS, "id [TIMEOUT|ERROR]",
     "Ends another connection's blocking command."},
    {"no-evict", no_evict_command, 3, ADMIN_FLAGS, NO_KEYS, "<ON|OFF>",
     "Sets a flag only: clients are never evicted."},
    {0},
};

static const struct command_row rows[] = {
    {"client", NULL, -2, 0, NO_KEYS, "", "Manages connections.", client_rows},
    {0},
};

const struct command_family client_family = {"connection", "connection", rows};
