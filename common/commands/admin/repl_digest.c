/* REPLDIGEST, which `ebbctl verify` drives. */
#include "server/replication/repl_digest.h"
#include "commands/shared/families.h"
#include "server/exec/call.h"

#include <inttypes.h>

static void start_command(struct call *call)
{
    if (call->argc > 4) {
        call_fail_subcommand(call);
        return;
    }
    const char *error = repl_digest_start(call->node, call->argc > 2 ? call->args[2] : BYTES(""),
                                          call->argc > 3 ? call->args[3] : BYTES(""));
    if (error) {
        call_fail(call, error);
        return;
    }
    reply_array(call->reply, 2);
    reply_text(call->reply, call->node->repl_digest->id);
    reply_integer(call->reply, repl_stream_offset(&call->node->repl_stream));
}

static void reply_parts(struct reply *reply, const struct repl_digest *digest)
{
    reply_array(reply, REPL_DIGEST_PARTS);
    for (size_t i = 0; i < REPL_DIGEST_PARTS; i++) {
        char text[DIGEST_TEXT_BYTES + 1];
        digest_format(&digest->parts[i], text);
        reply_text(reply, text);
    }
}

static void reply_keys(struct reply *reply, const struct repl_digest *digest)
{
    const struct repl_digest_key *keys = (const void *)digest->keys.data;
    size_t count = digest->keys.size / sizeof *keys;
    struct bytes names = buffer_bytes(&digest->names);
    reply_array(reply, count);
    for (size_t i = 0; i < count; i++) {
        struct bytes name =
            bytes_prefix(names, MIN(keys[i].name_size, REPL_DIGEST_NAME_LIMIT_BYTES));
        names = bytes_skip(names, name.size);
        reply_array(reply, 7);
        reply_status(reply, "%016" PRIx64, keys[i].locator);
        reply_integer(reply, keys[i].db);
        reply_bulk(reply, name);
        reply_count(reply, keys[i].name_size);
        reply_text(reply, value_type_name(keys[i].type));
        reply_integer(reply, keys[i].deadline_ms);
        reply_status(reply, "%016" PRIx64, keys[i].contents);
    }
}

/* A node that does not know the id has either not reached that digest's mark in the replication
 * stream, or has missed it. */
static void get_command(struct call *call)
{
    const struct repl_digest *digest = call->node->repl_digest;
    if (!digest || !bytes_equal(call->args[2], bytes_from(digest->id))) {
        reply_array(call->reply, 2);
        reply_text(call->reply, "unknown");
        reply_integer(call->reply, repl_stream_offset(&call->node->repl_stream));
    } else if (digest->keys_left > 0) {
        reply_array(call->reply, 2);
        reply_text(call->reply, "running");
        reply_count(call->reply, digest->keys_left);
    } else {
        reply_array(call->reply, 3);
        reply_text(call->reply, "done");
        reply_parts(call->reply, digest);
        reply_keys(call->reply, digest);
    }
}

enum { DIGEST_FLAGS = CMD_ADMIN | CMD_NO_SCRIPT | CMD_NO_MULTI | CMD_STALE };

static const struct command_row repl_digest_rows[] = {
    {"start", start_command, -2, DIGEST_FLAGS, NO_KEYS, "[prefix [parts]]",
     "Has this master and all its replicas digest their data at one offset."},
    {"get", get_command, 3, DIGEST_FLAGS, NO_KEYS, "id",
     "Returns this node's part in that digest."},
    {0},
};

static const struct command_row rows[] = {
    {"repldigest", NULL, -2, DIGEST_FLAGS, NO_KEYS, "",
     "Compares a master with its replicas, for ebbctl verify.", repl_digest_rows},
    {0},
};

const struct command_family repl_digest_family = {"server", NULL, rows};
