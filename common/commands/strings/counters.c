/* Strings as numbers. */
#include "commands/strings/counters.h"

#include "commands/shared/families.h"

#include <math.h>

bool counter_add(struct call *call, int64_t value, int64_t increment, int64_t *sum)
{
    return !__builtin_add_overflow(value, increment, sum) ||
           call_fail(call, "ERR increment or decrement would overflow");
}

bool counter_parse_decimal(struct call *call, struct bytes text, long double *value)
{
    return number_parse_decimal(text, value) || call_fail(call, "ERR value is not a valid float");
}

bool counter_add_decimal(struct call *call, long double value, long double increment,
                         char room[NUMBER_DECIMAL_BYTES], struct bytes *sum)
{
    if (!isfinite(value + increment))
        return call_fail(call, "ERR increment would produce NaN or Infinity");
    *sum = number_format_decimal(room, value + increment);
    return true;
}

static void add(struct call *call, int64_t increment)
{
    struct open_key key;
    int64_t value = 0;
    if (!call_write_key(call, call->args[1], TYPE_STRING, &key) ||
        (key.entry && !call_integer(call, entry_bytes(key.entry), &value)) ||
        !counter_add(call, value, increment, &value))
        return;
    char room[NUMBER_INTEGER_BYTES];
    key_set_string(&key, number_format(room, value), key_deadline_ms(&key));
    call_changed(call, &key, NOTIFY_STRING, "incrby");
    reply_integer(call->reply, value);
}

static void incr_command(struct call *call)
{
    add(call, 1);
}

static void decr_command(struct call *call)
{
    add(call, -1);
}

static void incrby_command(struct call *call)
{
    int64_t increment;
    if (call_integer(call, call->args[2], &increment))
        add(call, increment);
}

static void decrby_command(struct call *call)
{
    int64_t decrement;
    if (!call_integer(call, call->args[2], &decrement))
        return;
    if (decrement == INT64_MIN)
        call_fail(call, "ERR decrement would overflow");
    else
        add(call, -decrement);
}

static void incrbyfloat_command(struct call *call)
{
    struct open_key key;
    long double value = 0;
    long double increment;
    char room[NUMBER_DECIMAL_BYTES];
    struct bytes sum = {0};
    if (!call_write_key(call, call->args[1], TYPE_STRING, &key) ||
        (key.entry && !counter_parse_decimal(call, entry_bytes(key.entry), &value)) ||
        !counter_parse_decimal(call, call->args[2], &increment) ||
        !counter_add_decimal(call, value, increment, room, &sum))
        return;
    key_set_string(&key, sum, key_deadline_ms(&key));
    call_changed(call, &key, NOTIFY_STRING, "incrbyfloat");
    CALL_PROPAGATE(call, BYTES("SET"), key.name, sum, BYTES("KEEPTTL"));
    reply_bulk(call->reply, sum);
}

enum { COUNTS = CMD_WRITE | CMD_DENY_OOM | CMD_FAST };

static const struct command_row rows[] = {
    {"incr", incr_command, 2, COUNTS, ONE_KEY, "key", "Adds 1 to an integer."},
    {"decr", decr_command, 2, COUNTS, ONE_KEY, "key", "Takes 1 from an integer."},
    {"incrby", incrby_command, 3, COUNTS, ONE_KEY, "key increment", "Adds to an integer."},
    {"decrby", decrby_command, 3, COUNTS, ONE_KEY, "key decrement", "Takes from an integer."},
    {"incrbyfloat", incrbyfloat_command, 3, COUNTS, ONE_KEY, "key increment",
     "Adds to a decimal number."},
    {0},
};

const struct command_family counters_family = {"string", "string", rows};
