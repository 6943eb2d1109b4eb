#include "commands/shared/deadline.h"

static bool fail_invalid(struct call *call)
{
    reply_error(call->reply, "ERR invalid expire time in '%s' command", call->command->full_name);
    return false;
}

bool deadline_from(struct call *call, int64_t amount, enum deadline_unit unit, int64_t *deadline_ms)
{
    int64_t scale = unit == IN_SECONDS || unit == AT_SECOND ? MS_PER_S : 1;
    int64_t base_ms = unit == IN_SECONDS || unit == IN_MILLISECONDS ? call_now_ms(call) : 0;
    if (__builtin_mul_overflow(amount, scale, deadline_ms) ||
        __builtin_add_overflow(*deadline_ms, base_ms, deadline_ms))
        return fail_invalid(call);
    return true;
}

bool deadline_parse_positive(struct call *call, struct bytes text, enum deadline_unit unit,
                             int64_t *deadline_ms)
{
    int64_t amount;
    if (!call_integer(call, text, &amount))
        return false;
    return amount > 0 ? deadline_from(call, amount, unit, deadline_ms) : fail_invalid(call);
}

void deadline_delete(struct call *call, struct open_key *key, bool lazily)
{
    bool unlinks = lazily && key_is_slow_to_free(key);
    key_delete(key, unlinks ? FREE_LATER : FREE_NOW);
    call_changed(call, key, NOTIFY_GENERIC, "del");
    CALL_PROPAGATE(call, unlinks ? BYTES("UNLINK") : BYTES("DEL"), key->name);
}

void deadline_apply(struct call *call, struct open_key *key, int64_t deadline_ms)
{
    if (deadline_has_come(call, deadline_ms)) {
        deadline_delete(call, key, call->node->config.lazy_expire);
        return;
    }
    char room[NUMBER_INTEGER_BYTES];
    key_set_deadline(key, MAX(deadline_ms, 1));
    call_changed(call, key, NOTIFY_GENERIC, "expire");
    CALL_PROPAGATE(call, BYTES("PEXPIREAT"), key->name, number_format(room, deadline_ms));
}
