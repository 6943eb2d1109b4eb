/* The DEBUG command. Its subcommands may block the event loop for as long as they take. */
#include "commands/shared/families.h"
#include "disk/rdb_output.h"
#include "server/exec/call.h"
#include "server/load/loader.h"
#include "store/types/digest.h"

#include <inttypes.h>

/* Looks in the keyspace directly, so it finds an expired key that is still stored, and does not
 * delete it. */
static const struct entry *find_even_if_expired(struct call *call, struct bytes name)
{
    return keyspace_find(store_space(call_store(call), call->db), call_hash(call, name), name);
}

static void set_active_expire_command(struct call *call)
{
    int64_t enabled;
    if (!call_integer(call, call->args[2], &enabled))
        return;
    call->node->active_expiry_is_off = enabled == 0;
    reply_ok(call->reply);
}

static void sleep_command(struct call *call)
{
    double seconds;
    if (!call_double(call, call->args[2], &seconds))
        return;
    if (seconds > 0)
        call->node->io->sleep(call->node->io, (int64_t)(MIN(seconds, INT32_MAX) * US_PER_S));
    reply_ok(call->reply);
}

static void reload_command(struct call *call)
{
    loader_reload(call->node, call->client);
}

static void loadaof_command(struct call *call)
{
    loader_restart(call->node, call->client);
}

static void object_command(struct call *call)
{
    const struct entry *entry = find_even_if_expired(call, call->args[2]);
    if (!entry) {
        call_fail(call, "ERR no such key");
        return;
    }
    struct rdb_output out = {.compresses = call->node->config.rdbcompression};
    rdb_put_value(&out, entry);
    reply_status(
        call->reply,
        "Value at:%p refcount:1 encoding:%s serializedlength:%zu lru:%u lru_seconds_idle:%" PRId64,
        (const void *)entry, value_encoding(entry), out.buffer.size, (unsigned)entry->access,
        access_idle_ms(&call_store(call)->access, entry) / MS_PER_S);
    buffer_free(&out.buffer);
}

static void populate_one(struct call *call, struct bytes name, struct bytes text, size_t size)
{
    struct open_key key;
    call_write_key(call, name, TYPE_ANY, &key);
    if (key.entry)
        return;
    char *value = memset(key_resize(&key, TYPE_STRING, size), 0, size);
    bytes_put(value, bytes_prefix(text, size));
    call_changed(call, &key, 0, "");
    CALL_PROPAGATE(call, BYTES("SET"), name, entry_bytes(key.entry));
}

/* Unlike in Redis, the keys of DEBUG POPULATE reach replicas. */
static void populate_command(struct call *call)
{
    static const char not_positive[] = "ERR value is out of range, must be positive";
    int64_t count;
    int64_t size = 0;
    if ((call->argc > 5 && !call_fail_subcommand(call)) ||
        !call_integer_in(call, call->args[2], 0, INT64_MAX, not_positive, &count) ||
        (call->argc == 5 &&
         !call_integer_in(call, call->args[4], 0, INT64_MAX, not_positive, &size)) ||
        !call_check_string_size(call, (uint64_t)size))
        return;
    struct buffer name = {0};
    struct buffer text = {0};
    for (int64_t i = 0; i < count; i++) {
        name.size = text.size = 0;
        buffer_append(&name, call->argc > 3 ? call->args[3] : BYTES("key"));
        buffer_printf(&name, ":%" PRId64, i);
        buffer_printf(&text, "value:%" PRId64, i);
        populate_one(call, buffer_bytes(&name), buffer_bytes(&text),
                     size ? (size_t)size : text.size);
    }
    buffer_free(&name);
    buffer_free(&text);
    reply_ok(call->reply);
}

static void reply_digest(struct reply *reply, struct digest digest)
{
    char text[DIGEST_TEXT_BYTES + 1];
    digest_format(&digest, text);
    reply_status(reply, "%s", text);
}

static void digest_command(struct call *call)
{
    reply_digest(call->reply, digest_of_dataset(&call_store(call)->dataset));
}

static void digest_value_command(struct call *call)
{
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++) {
        const struct entry *entry = find_even_if_expired(call, call->args[i]);
        reply_digest(call->reply, entry ? digest_of_value(entry) : (struct digest){0});
    }
}

enum { DEBUG_FLAGS = CMD_ADMIN | CMD_NO_SCRIPT | CMD_STALE };

static const struct command_row debug_rows[] = {
    {"set-active-expire", set_active_expire_command, 3, DEBUG_FLAGS | CMD_LOADING, NO_KEYS,
     "enabled", "With 0, leaves only lazy expiry; 1 undoes that."},
    {"sleep", sleep_command, 3, DEBUG_FLAGS | CMD_LOADING, NO_KEYS, "seconds",
     "Stops the server for a time."},
    {"reload", reload_command, 2, DEBUG_FLAGS | CMD_NO_MULTI, NO_KEYS, "",
     "Saves a snapshot and loads it in place of the data."},
    {"loadaof", loadaof_command, 2, DEBUG_FLAGS | CMD_NO_MULTI, NO_KEYS, "",
     "Drops the data and loads the AOF, as a restart does."},
    {"object", object_command, 3, DEBUG_FLAGS, NO_KEYS, "key",
     "Describes a key, even one that has expired but is not yet deleted."},
    {"populate", populate_command, -3, DEBUG_FLAGS | CMD_WRITE, NO_KEYS, "count [prefix] [size]",
     "Creates the strings prefix:0, prefix:1 and so on."},
    {"digest", digest_command, 2, DEBUG_FLAGS, NO_KEYS, "",
     "Returns a fingerprint of all keys, values and deadlines."},
    {"digest-value", digest_value_command, -2, DEBUG_FLAGS, NO_KEYS, "[key ...]",
     "Returns a fingerprint of each value and its deadline."},
    {0},
};

static const struct command_row rows[] = {
    {"debug", NULL, -2, DEBUG_FLAGS | CMD_LOADING | CMD_DEBUG, NO_KEYS, "", "Aids for testing.",
     debug_rows},
    {0},
};

const struct command_family debug_family = {"server", NULL, rows};
