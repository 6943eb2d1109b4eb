#include "server/exec/call.h"

#include "disk/rdb_input.h"

#include <inttypes.h>

void call_prefetch_keys(struct call *call, size_t index, size_t first, size_t step)
{
    if ((index - first) / step % TABLE_PREFETCH_LIMIT != 0 || index + step >= call->argc)
        return;
    const struct keyspace *space = store_space(call_store(call), call->db);
    uint64_t hashes[TABLE_PREFETCH_LIMIT];
    size_t count = 0;
    for (size_t i = index; i < call->argc && count < COUNT_OF(hashes); i += step)
        hashes[count++] = call_hash(call, call->args[i]);
    table_prefetch(&space->table, hashes, count);
    if (call->command->removes_keys)
        keyspace_prefetch_removal(space, hashes, count);
}

void call_drop_if_empty(struct call *call, struct open_key *key)
{
    if (value_length(key->entry) > 0)
        return;
    key_delete(key, FREE_NOW);
    call_notify(call, key, NOTIFY_GENERIC, "del");
}

void call_store_draft(struct call *call, struct bytes name, struct open_key *draft,
                      enum notify_class event_class, const char *event)
{
    struct open_key key;
    call_write_key(call, name, TYPE_ANY, &key);
    if (draft->entry && value_length(draft->entry) > 0) {
        key_move(&key, draft);
        call_changed(call, &key, event_class, event);
        return;
    }
    key_delete(draft, FREE_NOW);
    if (key.entry) {
        key_clear(&key);
        call_changed(call, &key, NOTIFY_GENERIC, "del");
    }
}

void call_begin_multi(struct call *call)
{
    repl_stream_begin_multi(&call->node->repl_stream);
}

void call_end_multi(struct call *call)
{
    repl_stream_end_multi(&call->node->repl_stream);
}

bool call_fail(struct call *call, const char *error)
{
    reply_error(call->reply, "%s", error);
    return false;
}

bool call_fail_syntax(struct call *call)
{
    return call_fail(call, "ERR syntax error");
}

bool call_fail_arity(struct call *call)
{
    reply_error(call->reply, "ERR wrong number of arguments for '%s' command",
                call->command->full_name);
    return false;
}

bool call_fail_subcommand(struct call *call)
{
    struct buffer container = {0};
    buffer_append_upper(&container, call->command->parent->name);
    reply_error(call->reply,
                "ERR unknown subcommand or wrong number of arguments for '%.*s'. Try %s HELP.",
                BYTES_SHOWN(call->args[1]), buffer_text(&container));
    buffer_free(&container);
    return false;
}

bool call_integer(struct call *call, struct bytes text, int64_t *value)
{
    return number_parse(text, value) ||
           call_fail(call, "ERR value is not an integer or out of range");
}

bool call_double(struct call *call, struct bytes text, double *value)
{
    return number_parse_double(text, value) || call_fail(call, "ERR value is not a valid float");
}

bool call_integer_in(struct call *call, struct bytes text, int64_t min, int64_t max,
                     const char *error, int64_t *value)
{
    if (number_parse(text, value) && *value >= min && *value <= max)
        return true;
    if (error)
        return call_fail(call, error);
    if (call_integer(call, text, value))
        reply_error(call->reply,
                    "ERR value is out of range, value must between %" PRId64 " and %" PRId64, min,
                    max);
    return false;
}

bool call_database(struct call *call, struct bytes text, int *db)
{
    int64_t number;
    if (!call_integer_in(call, text, INT32_MIN, INT32_MAX, NULL, &number))
        return false;
    *db = (int)number;
    return (number >= 0 && number < call->node->config.databases) ||
           call_fail(call, "ERR DB index is out of range");
}

bool call_check_string_size(struct call *call, uint64_t size)
{
    uint64_t limit = call_is_from_master(call) ? RDB_STRING_LIMIT_BYTES
                                               : (uint64_t)call->node->config.proto_max_bulk_bytes;
    return size <= limit ||
           call_fail(call, "ERR string exceeds maximum allowed size (proto-max-bulk-len)");
}
