/* The server as a whole: its state, saving and stopping. */
#include "commands/shared/families.h"
#include "server/daemon/shutdown.h"
#include "server/exec/call.h"
#include "server/observe/info.h"
#include "server/persistence/aof.h"
#include "server/persistence/aof_rewrite.h"
#include "server/persistence/bgsave.h"
#include "server/persistence/snapshot.h"

static void info_command(struct call *call)
{
    struct buffer text = {0};
    info_write(call->node, call->args + 1, call->argc - 1, &text);
    reply_verbatim(call->reply, buffer_bytes(&text));
    buffer_free(&text);
}

static void time_command(struct call *call)
{
    reply_array(call->reply, 2);
    reply_bulk_integer(call->reply, call->node->wall_us / US_PER_S);
    reply_bulk_integer(call->reply, call->node->wall_us % US_PER_S);
}

static bool check_has_data(struct call *call)
{
    return !call->node->repl_stream.is_emptied || call_fail(call, health_text(HEALTH_LOADING));
}

/* SAVE runs the same background save as BGSAVE; only this client waits for it. */
static void save_command(struct call *call)
{
    if (!check_has_data(call))
        return;
    client_block(call->client, &call->node->bgsave->next_waiters);
    bgsave_request(call->node);
}

static void bgsave_command(struct call *call)
{
    const struct bgsave *bgsave = call->node->bgsave;
    bool may_wait = call->argc == 2 && bytes_is(call->args[1], "schedule");
    if (call->argc > 1 && !may_wait) {
        call_fail_syntax(call);
    } else if ((bgsave_is_running(bgsave) || bgsave->is_requested) && !may_wait) {
        call_fail(call, "ERR Background save already in progress");
    } else if (check_has_data(call)) {
        /* Inside a transaction it starts after EXEC. */
        if (call->may_block)
            bgsave_request(call->node);
        else
            call->node->bgsave->is_requested = true;
        reply_status(call->reply, "Background saving %s",
                     bgsave->is_requested ? "scheduled" : "started");
    }
}

static void bgrewriteaof_command(struct call *call)
{
    const struct aof_rewrite *rewrite = &call->node->aof->rewrite;
    if (rewrite->state != REWRITE_IDLE) {
        call_fail(call, "ERR Background append only file rewriting already in progress");
        return;
    }
    aof_rewrite_request(call->node);
    reply_status(call->reply, "Background append only file rewriting %s",
                 snapshot_can_start(call->node) && call->may_block ? "started" : "scheduled");
}

static void lastsave_command(struct call *call)
{
    reply_integer(call->reply, call->node->bgsave->last_save_s);
}

static bool parse_shutdown_options(struct call *call, struct shutdown_options *options)
{
    for (size_t i = 1; i < call->argc; i++) {
        struct bytes word = call->args[i];
        if (bytes_is(word, "nosave") && options->save != SHUTDOWN_SAVE)
            options->save = SHUTDOWN_NOSAVE;
        else if (bytes_is(word, "save") && options->save != SHUTDOWN_NOSAVE)
            options->save = SHUTDOWN_SAVE;
        else if (bytes_is(word, "now"))
            options->now = true;
        else if (bytes_is(word, "force"))
            options->force = true;
        else
            return call_fail_syntax(call);
    }
    return true;
}

static void shutdown_command(struct call *call)
{
    struct shutdown_options options = {0};
    if (call->argc == 2 && bytes_is(call->args[1], "abort")) {
        if (shutdown_abort(call->node))
            reply_ok(call->reply);
        else
            call_fail(call, "ERR No shutdown in progress.");
    } else if (!parse_shutdown_options(call, &options)) {
        return;
    } else if (call->node->clients->busy && options.save != SHUTDOWN_NOSAVE) {
        call_fail(call, health_text(HEALTH_BUSY));
    } else {
        client_block(call->client, &call->node->shutdown->waiters);
        shutdown_begin(call->node, options);
    }
}

enum { ADMIN_FLAGS = CMD_ADMIN | CMD_NO_SCRIPT };

static const struct command_row rows[] = {
    {"info", info_command, -1, CMD_ANYTIME | CMD_DANGEROUS, NO_KEYS, "[section ...]",
     "Describes the server."},
    {"time", time_command, 1, CMD_ANYTIME | CMD_FAST, NO_KEYS, "", "Returns the server's clock."},
    {"save", save_command, 1, ADMIN_FLAGS | CMD_NO_MULTI, NO_KEYS, "",
     "Writes a snapshot and replies when it is on disk."},
    {"bgsave", bgsave_command, -1, ADMIN_FLAGS, NO_KEYS, "[SCHEDULE]",
     "Starts to write a snapshot."},
    {"bgrewriteaof", bgrewriteaof_command, 1, ADMIN_FLAGS, NO_KEYS, "",
     "Starts an AOF rewrite in the background."},
    {"lastsave", lastsave_command, 1, CMD_ADMIN_CATEGORY | CMD_ANYTIME | CMD_FAST | CMD_DANGEROUS,
     NO_KEYS, "", "Returns the Unix time of the last save that succeeded."},
    {"shutdown", shutdown_command, -1, CMD_WHILE_BUSY | ADMIN_FLAGS | CMD_ANYTIME | CMD_NO_MULTI,
     NO_KEYS, "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]", "Waits for replicas, saves and stops."},
    {0},
};

const struct command_family server_family = {"server", NULL, rows};
