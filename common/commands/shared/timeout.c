#include "commands/shared/timeout.h"

#include <math.h>

/* Redis has one error for a time below 0 and for one that does not fit in 64 bits. */
static bool accept_ms(struct call *call, long double wanted_ms, int64_t *timeout_ms)
{
    if (wanted_ms < 0 || wanted_ms > (long double)INT64_MAX)
        return call_fail(call, "ERR timeout is negative");
    *timeout_ms = MIN((int64_t)wanted_ms, INT64_MAX - call_now_ms(call));
    return true;
}

bool timeout_parse_ms(struct call *call, struct bytes text, int64_t *timeout_ms)
{
    if (!number_parse(text, timeout_ms))
        return call_fail(call, "ERR timeout is not an integer or out of range");
    return accept_ms(call, (long double)*timeout_ms, timeout_ms);
}

bool timeout_parse_seconds(struct call *call, struct bytes text, int64_t *timeout_ms)
{
    long double seconds;
    if (!number_parse_decimal(text, &seconds))
        return call_fail(call, "ERR timeout is not a float or out of range");
    return accept_ms(call, ceill(seconds * MS_PER_S), timeout_ms);
}
