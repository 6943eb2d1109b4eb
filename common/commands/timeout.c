#include "commands/timeout.h"

#include <math.h>

static bool check(struct call *call, long double timeout_ms)
{
    if (timeout_ms < 0)
        return call_fail(call, "ERR timeout is negative");
    return timeout_ms <= (long double)(INT64_MAX - call_now_ms(call)) ||
           call_fail(call, "ERR timeout is out of range");
}

bool timeout_parse_ms(struct call *call, struct bytes text, int64_t *timeout_ms)
{
    if (!number_parse(text, timeout_ms))
        return call_fail(call, "ERR timeout is not an integer or out of range");
    return check(call, (long double)*timeout_ms);
}

bool timeout_parse_seconds(struct call *call, struct bytes text, int64_t *timeout_ms)
{
    long double seconds;
    if (!number_parse_decimal(text, &seconds))
        return call_fail(call, "ERR timeout is not a float or out of range");
    long double rounded_ms = ceill(seconds * MS_PER_S);
    if (!check(call, rounded_ms))
        return false;
    *timeout_ms = (int64_t)rounded_ms;
    return true;
}
