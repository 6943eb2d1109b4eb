#include "commands/shared/deadline.h"
#include "commands/shared/families.h"

struct conditions {
    bool nx, xx, gt, lt;
};

static bool parse_conditions(struct call *call, struct conditions *conditions)
{
    for (size_t i = 3; i < call->argc; i++) {
        struct bytes word = call->args[i];
        bool *condition = bytes_is(word, "nx")   ? &conditions->nx
                          : bytes_is(word, "xx") ? &conditions->xx
                          : bytes_is(word, "gt") ? &conditions->gt
                          : bytes_is(word, "lt") ? &conditions->lt
                                                 : NULL;
        if (!condition) {
            reply_error(call->reply, "ERR Unsupported option %.*s", BYTES_SHOWN(word));
            return false;
        }
        *condition = true;
    }
    if (conditions->nx && (conditions->xx || conditions->gt || conditions->lt))
        return call_fail(call,
                         "ERR NX and XX, GT or LT options at the same time are not compatible");
    return !(conditions->gt && conditions->lt) ||
           call_fail(call, "ERR GT and LT options at the same time are not compatible");
}

/* For GT and LT, a key without a deadline counts as expiring later than any time. */
static bool conditions_hold(const struct conditions *conditions, int64_t old_ms, int64_t new_ms)
{
    if (old_ms == NO_DEADLINE)
        return !conditions->xx && !conditions->gt;
    return !conditions->nx && !(conditions->gt && new_ms <= old_ms) &&
           !(conditions->lt && new_ms >= old_ms);
}

static void set_deadline(struct call *call, enum deadline_unit unit)
{
    struct conditions conditions = {0};
    int64_t amount, deadline_ms;
    if (!parse_conditions(call, &conditions) || !call_integer(call, call->args[2], &amount) ||
        !deadline_from(call, amount, unit, &deadline_ms))
        return;
    struct open_key key;
    call_write_deadline(call, call->args[1], TYPE_ANY, &key);
    bool applies = key.entry && conditions_hold(&conditions, key_deadline_ms(&key), deadline_ms);
    if (applies)
        deadline_apply(call, &key, deadline_ms);
    reply_count(call->reply, applies);
}

static void expire_command(struct call *call)
{
    set_deadline(call, IN_SECONDS);
}

static void pexpire_command(struct call *call)
{
    set_deadline(call, IN_MILLISECONDS);
}

static void expireat_command(struct call *call)
{
    set_deadline(call, AT_SECOND);
}

static void pexpireat_command(struct call *call)
{
    set_deadline(call, AT_MILLISECOND);
}

/* Rounds to the nearest `unit_ms`. */
static void reply_deadline(struct call *call, int64_t since_ms, int64_t unit_ms)
{
    const struct entry *entry = call_find_key(call, call->args[1], TOUCH_NO);
    if (!entry || entry->deadline == NO_DEADLINE) {
        reply_integer(call->reply, entry ? -1 : -2);
        return;
    }
    int64_t left_ms = entry_deadline_ms(entry) - since_ms;
    reply_integer(call->reply, left_ms / unit_ms + (left_ms % unit_ms * 2 >= unit_ms));
}

static void ttl_command(struct call *call)
{
    reply_deadline(call, call_now_ms(call), MS_PER_S);
}

static void pttl_command(struct call *call)
{
    reply_deadline(call, call_now_ms(call), 1);
}

static void expiretime_command(struct call *call)
{
    reply_deadline(call, 0, MS_PER_S);
}

static void pexpiretime_command(struct call *call)
{
    reply_deadline(call, 0, 1);
}

static void persist_command(struct call *call)
{
    struct open_key key;
    call_write_deadline(call, call->args[1], TYPE_ANY, &key);
    bool had_deadline = key_deadline_ms(&key) != NO_DEADLINE;
    if (had_deadline) {
        key_set_deadline(&key, NO_DEADLINE);
        call_changed(call, &key, NOTIFY_GENERIC, "persist");
    }
    reply_count(call->reply, had_deadline);
}

enum { SETS = CMD_WRITE | CMD_FAST, GETS = CMD_READ | CMD_FAST };

static const struct command_row rows[] = {
    {"expire", expire_command, -3, SETS, ONE_KEY, "key seconds [NX|XX|GT|LT]",
     "Sets a deadline some seconds from now."},
    {"pexpire", pexpire_command, -3, SETS, ONE_KEY, "key milliseconds [NX|XX|GT|LT]",
     "Sets a deadline some milliseconds from now."},
    {"expireat", expireat_command, -3, SETS, ONE_KEY, "key unix-seconds [NX|XX|GT|LT]",
     "Sets a deadline as a Unix time in seconds."},
    {"pexpireat", pexpireat_command, -3, SETS, ONE_KEY, "key unix-milliseconds [NX|XX|GT|LT]",
     "Sets a deadline as a Unix time in milliseconds."},
    {"ttl", ttl_command, 2, GETS, ONE_KEY, "key", "Returns the seconds that a key has left."},
    {"pttl", pttl_command, 2, GETS, ONE_KEY, "key",
     "Returns the milliseconds that a key has left."},
    {"expiretime", expiretime_command, 2, GETS, ONE_KEY, "key",
     "Returns a deadline as a Unix time in seconds."},
    {"pexpiretime", pexpiretime_command, 2, GETS, ONE_KEY, "key",
     "Returns a deadline as a Unix time in milliseconds."},
    {"persist", persist_command, 2, SETS, ONE_KEY, "key", "Removes a key's deadline."},
    {0},
};

const struct command_family expire_family = {"generic", "keyspace", rows};
