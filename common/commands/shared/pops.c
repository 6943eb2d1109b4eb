#include "commands/shared/pops.h"

#include "commands/shared/timeout.h"

bool pops_open_first(struct call *call, const struct bytes *keys, size_t count,
                     enum value_type type, struct open_key *key)
{
    if (call->woken_by)
        return call_write_key(call, *call->woken_by, type, key);
    key->entry = NULL;
    for (size_t i = 0; i < count && !key->entry; i++) {
        if (!call_write_key(call, keys[i], type, key))
            return false;
    }
    return true;
}

static bool has_type(const struct wait_condition *condition, const struct bytes *args, size_t argc,
                     struct bytes name, const struct entry *entry)
{
    (void)args;
    (void)argc;
    (void)name;
    return entry->type == condition->parameter;
}

void pops_wait(struct call *call, const struct bytes *keys, size_t count, enum value_type type,
               int64_t timeout_ms)
{
    if (call->may_block)
        blocking_wait(call, keys, count, (struct wait_condition){has_type, type}, timeout_ms);
    else
        reply_null_array(call->reply);
}

bool pops_open_or_wait(struct call *call, size_t count, enum value_type type, struct open_key *key)
{
    const struct bytes *keys = call->args + 1;
    int64_t timeout_ms;
    if (!timeout_parse_seconds(call, call->args[call->argc - 1], &timeout_ms) ||
        !pops_open_first(call, keys, count, type, key))
        return false;
    if (!key->entry)
        pops_wait(call, keys, count, type, timeout_ms);
    return key->entry != NULL;
}

bool pops_parse_multi(struct call *call, size_t at, const char *first_end, const char *second_end,
                      struct multi_pop *pop)
{
    int64_t key_count;
    if (!call_integer_in(call, call->args[at], 1, INT64_MAX, "ERR numkeys should be greater than 0",
                         &key_count))
        return false;
    if ((uint64_t)key_count >= call->argc - at - 1)
        return call_fail_syntax(call);
    const struct bytes *rest = call->args + at + 1 + key_count;
    size_t left = (size_t)(call->args + call->argc - rest);
    *pop = (struct multi_pop){call->args + at + 1, (size_t)key_count, bytes_is(rest[0], second_end),
                              1};
    if (!pop->from_second_end && !bytes_is(rest[0], first_end))
        return call_fail_syntax(call);
    if (left == 1)
        return true;
    if (left < 3 || !bytes_is(rest[1], "count"))
        return call_fail_syntax(call);
    return call_integer_in(call, rest[2], 1, INT64_MAX, "ERR count should be greater than 0",
                           &pop->count) &&
           (left == 3 || call_fail_syntax(call));
}
