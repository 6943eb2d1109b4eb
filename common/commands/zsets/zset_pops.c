/* Sorted sets: taking members from either end. Every form is replicated as ZPOPMIN or ZPOPMAX. */
#include "base/number.h"
#include "commands/shared/families.h"
#include "commands/shared/pops.h"
#include "commands/shared/timeout.h"
#include "commands/zsets/zset_reply.h"
#include "store/types/zset_value.h"

/* `count` is at least 1 and at most the set's length. */
static void pop_members(struct call *call, struct open_key *key, bool highest, size_t count,
                        struct zset_reply out)
{
    struct zset_span span = {highest ? zset_length(key->entry) - count : 0, count};
    zset_visit_span(key->entry, span, highest, zset_reply_member, &out);
    zset_remove_span(key, span);
    call_changed(call, key, NOTIFY_ZSET, highest ? "zpopmax" : "zpopmin");
}

static struct bytes plain_name(bool highest)
{
    return highest ? BYTES("ZPOPMAX") : BYTES("ZPOPMIN");
}

static void pop_plain(struct call *call, bool highest)
{
    bool has_count = call->argc == 3;
    int64_t wanted = 1;
    struct open_key key;
    if (call->argc > 3) {
        call_fail_syntax(call);
        return;
    }
    if ((has_count && !call_integer_in(call, call->args[2], 0, INT64_MAX,
                                       "ERR value is out of range, must be positive", &wanted)) ||
        !call_write_key(call, call->args[1], TYPE_ZSET, &key))
        return;
    size_t count = MIN((size_t)wanted, zset_length(key.entry));
    struct zset_reply out = zset_reply_begin(
        call->reply, has_count ? zset_reply_shape(call->reply, true) : SHAPE_FLAT, count);
    if (count > 0)
        pop_members(call, &key, highest, count, out);
}

static void zpopmin_command(struct call *call)
{
    pop_plain(call, false);
}

static void zpopmax_command(struct call *call)
{
    pop_plain(call, true);
}

static void pop_or_wait(struct call *call, bool highest)
{
    struct open_key key;
    if (!pops_open_or_wait(call, call->argc - 2, TYPE_ZSET, &key))
        return;
    reply_array(call->reply, 3);
    reply_bulk(call->reply, key.name);
    pop_members(call, &key, highest, 1, (struct zset_reply){call->reply, SHAPE_FLAT});
    CALL_PROPAGATE(call, plain_name(highest), key.name);
}

static void bzpopmin_command(struct call *call)
{
    pop_or_wait(call, false);
}

static void bzpopmax_command(struct call *call)
{
    pop_or_wait(call, true);
}

/* Returns false, without a reply, if no key has a value. */
static bool pop_from_first(struct call *call, const struct multi_pop *pop)
{
    struct open_key key;
    if (!pops_open_first(call, pop->keys, pop->key_count, TYPE_ZSET, &key))
        return true;
    if (!key.entry)
        return false;
    char room[NUMBER_INTEGER_BYTES];
    size_t count = MIN((size_t)pop->count, zset_length(key.entry));
    reply_array(call->reply, 2);
    reply_bulk(call->reply, key.name);
    pop_members(call, &key, pop->from_second_end, count,
                zset_reply_begin(call->reply, SHAPE_PAIRS, count));
    CALL_PROPAGATE(call, plain_name(pop->from_second_end), key.name,
                   number_format(room, (int64_t)count));
    return true;
}

static void zmpop_command(struct call *call)
{
    struct multi_pop pop;
    if (pops_parse_multi(call, 1, "min", "max", &pop) && !pop_from_first(call, &pop))
        reply_null_array(call->reply);
}

static void bzmpop_command(struct call *call)
{
    struct multi_pop pop;
    int64_t timeout_ms;
    if (pops_parse_multi(call, 2, "min", "max", &pop) &&
        timeout_parse_seconds(call, call->args[1], &timeout_ms) && !pop_from_first(call, &pop))
        pops_wait(call, pop.keys, pop.key_count, TYPE_ZSET, timeout_ms);
}

#define BLOCKING_POP (CMD_WRITE | CMD_NO_SCRIPT | CMD_BLOCKING | CMD_FAST)
#define MULTI_POP_SYNTAX "numkeys key [key ...] <MIN|MAX> [COUNT count]"

static const struct command_row rows[] = {
    {"zpopmin", zpopmin_command, -2, CMD_WRITE | CMD_FAST | CMD_COUNTED, ONE_KEY, "key [count]",
     "Removes and returns the members with the lowest scores."},
    {"zpopmax", zpopmax_command, -2, CMD_WRITE | CMD_FAST | CMD_COUNTED, ONE_KEY, "key [count]",
     "Removes and returns the members with the highest scores."},
    {"bzpopmin", bzpopmin_command, -3, BLOCKING_POP, KEYS(1, -2, 1), "key [key ...] timeout",
     "Takes the lowest member of the first sorted set that has one, or waits for one."},
    {"bzpopmax", bzpopmax_command, -3, BLOCKING_POP, KEYS(1, -2, 1), "key [key ...] timeout",
     "Takes the highest member of the first sorted set that has one, or waits for one."},
    {"zmpop", zmpop_command, -4, CMD_WRITE, COUNTED_KEYS(1), MULTI_POP_SYNTAX,
     "Takes members from one end of the first sorted set that has any."},
    {"bzmpop", bzmpop_command, -5, CMD_WRITE | CMD_BLOCKING, COUNTED_KEYS(2),
     "timeout " MULTI_POP_SYNTAX, "As ZMPOP, but waits if there are no members."},
    {0},
};

const struct command_family zset_pops_family = {"sorted-set", "sortedset", rows};
