#include "commands/shared/deadline.h"
#include "commands/shared/families.h"
#include "disk/rdb_output.h"
#include "disk/rdb_value.h"

static void dump_command(struct call *call)
{
    const struct entry *entry = call_find_key(call, call->args[1], TOUCH_YES);
    if (!entry) {
        reply_null(call->reply);
        return;
    }
    struct rdb_output out = {.compresses = call->node->config.rdbcompression};
    rdb_put_payload(&out, entry);
    reply_bulk(call->reply, buffer_bytes(&out.buffer));
    buffer_free(&out.buffer);
}

struct options {
    bool replaces;
    bool is_absolute;
    int64_t idle_s; /* these two are -1 if not given */
    int64_t frequency;
};

static bool parse_number(struct call *call, struct bytes text, int64_t max, const char *error,
                         int64_t *value)
{
    return call_integer(call, text, value) &&
           ((*value >= 0 && *value <= max) || call_fail(call, error));
}

static bool parse_options(struct call *call, struct options *options)
{
    bool fine = true;
    for (size_t i = 4; fine && i < call->argc; i++) {
        struct bytes word = call->args[i];
        bool has_value = i + 1 < call->argc;
        if (bytes_is(word, "replace"))
            options->replaces = true;
        else if (bytes_is(word, "absttl"))
            options->is_absolute = true;
        else if (bytes_is(word, "idletime") && has_value && options->frequency < 0)
            fine = parse_number(call, call->args[++i], INT64_MAX,
                                "ERR Invalid IDLETIME value, must be >= 0", &options->idle_s);
        else if (bytes_is(word, "freq") && has_value && options->idle_s < 0)
            fine = parse_number(call, call->args[++i], UINT8_MAX,
                                "ERR Invalid FREQ value, must be >= 0 and <= 255",
                                &options->frequency);
        else
            fine = call_fail_syntax(call);
    }
    return fine;
}

static bool parse_deadline(struct call *call, bool is_absolute, int64_t *deadline_ms)
{
    int64_t amount;
    *deadline_ms = NO_DEADLINE;
    return parse_number(call, call->args[2], INT64_MAX, "ERR Invalid TTL value, must be >= 0",
                        &amount) &&
           (amount == 0 ||
            deadline_from(call, amount, is_absolute ? AT_MILLISECOND : IN_MILLISECONDS,
                          deadline_ms));
}

static bool read_payload(struct call *call, struct bytes payload, struct open_key *draft)
{
    if (!rdb_payload_is_intact(payload))
        return call_fail(call, "ERR DUMP payload version or checksum are wrong");
    if (rdb_payload_read(payload, draft))
        return true;
    const char *unsupported = rdb_value_unsupported((uint8_t)payload.data[0]);
    reply_error(call->reply, "ERR Bad data format%s%s", unsupported ? ": the value is " : "",
                unsupported ? unsupported : "");
    return false;
}

static void restore_command(struct call *call)
{
    struct options options = {.idle_s = -1, .frequency = -1};
    struct open_key key;
    struct open_key draft = key_draft(call_store(call), call->args[1]);
    int64_t deadline_ms;
    if (!parse_options(call, &options) || !call_write_key(call, call->args[1], TYPE_ANY, &key) ||
        (key.entry && !options.replaces &&
         !call_fail(call, "BUSYKEY Target key name already exists.")) ||
        !parse_deadline(call, options.is_absolute, &deadline_ms) ||
        !read_payload(call, call->args[3], &draft))
        return;
    reply_ok(call->reply);
    if (deadline_ms != NO_DEADLINE && deadline_has_come(call, deadline_ms)) {
        key_delete(&draft, FREE_LATER);
        if (key.entry)
            deadline_delete(call, &key, call->node->config.lazy_server_del);
        return;
    }
    char room[NUMBER_INTEGER_BYTES];
    access_restore(&call_store(call)->access, draft.entry, options.idle_s, options.frequency);
    key_set_deadline(&draft, deadline_ms);
    key_move(&key, &draft);
    call_created(call, &key);
    call_changed(call, &key, NOTIFY_GENERIC, "restore");
    /* The payload may be in an encoding that a Redis 7.0 replica cannot read, so it is written
     * anew. */
    struct rdb_output out = {.compresses = call->node->config.rdbcompression};
    if (!call_is_from_master(call))
        rdb_put_payload(&out, key.entry);
    CALL_PROPAGATE(call, BYTES("RESTORE"), key.name, number_format(room, deadline_ms),
                   buffer_bytes(&out.buffer), BYTES("REPLACE"), BYTES("ABSTTL"));
    buffer_free(&out.buffer);
}

static const struct command_row rows[] = {
    {"dump", dump_command, 2, CMD_READ, ONE_KEY, "key",
     "Returns a value in the form that RESTORE takes."},
    {"restore", restore_command, -4, CMD_WRITE | CMD_DENY_OOM | CMD_DANGEROUS, ONE_KEY,
     "key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]",
     "Stores a value that DUMP returned."},
    {0},
};

const struct command_family dump_family = {"generic", "keyspace", rows};
