/* Sorted sets: the commands that name members. */
#include "base/memory.h"
#include "base/number.h"
#include "commands/keys/scan.h"
#include "commands/shared/families.h"
#include "commands/shared/sampling.h"
#include "store/types/zset_value.h"

enum { SCORES_ON_STACK = 64 };

struct addition {
    unsigned rules;
    bool counts_updates;
    const struct bytes *pairs; /* score, name */
    size_t count;
};

static bool parse_flag(struct bytes word, struct addition *addition)
{
    if (bytes_is(word, "nx"))
        addition->rules |= ZSET_ONLY_NEW;
    else if (bytes_is(word, "xx"))
        addition->rules |= ZSET_ONLY_EXISTING;
    else if (bytes_is(word, "gt"))
        addition->rules |= ZSET_ONLY_GREATER;
    else if (bytes_is(word, "lt"))
        addition->rules |= ZSET_ONLY_LESS;
    else if (bytes_is(word, "incr"))
        addition->rules |= ZSET_INCREMENT;
    else if (bytes_is(word, "ch"))
        addition->counts_updates = true;
    else
        return false;
    return true;
}

static bool parse_addition(struct call *call, struct addition *addition)
{
    size_t at = 2;
    while (at < call->argc && parse_flag(call->args[at], addition))
        at++;
    addition->pairs = call->args + at;
    addition->count = (call->argc - at) / 2;
    unsigned exclusive = addition->rules & (ZSET_ONLY_NEW | ZSET_ONLY_GREATER | ZSET_ONLY_LESS);
    if (addition->count == 0 || (call->argc - at) % 2 != 0)
        return call_fail_syntax(call);
    if (addition->rules & ZSET_ONLY_NEW && addition->rules & ZSET_ONLY_EXISTING)
        return call_fail(call, "ERR XX and NX options at the same time are not compatible");
    if (exclusive & (exclusive - 1))
        return call_fail(call, "ERR GT, LT, and/or NX options at the same time are not compatible");
    return !(addition->rules & ZSET_INCREMENT) || addition->count == 1 ||
           call_fail(call, "ERR INCR option supports a single increment-element pair");
}

static void increment(struct call *call, const struct addition *addition)
{
    struct bytes name = addition->pairs[1];
    double score;
    struct open_key key;
    if (!call_double(call, addition->pairs[0], &score) ||
        !call_write_key(call, call->args[1], TYPE_ZSET, &key))
        return;
    enum zset_outcome outcome = zset_put(&key, name, &score, addition->rules);
    if (outcome == ZSET_NOT_A_NUMBER)
        call_fail(call, "ERR resulting score is not a number (NaN)");
    else if (outcome == ZSET_REFUSED)
        reply_null(call->reply);
    else
        reply_double(call->reply, score);
    if (outcome != ZSET_ADDED && outcome != ZSET_UPDATED)
        return;
    char room[NUMBER_DOUBLE_BYTES];
    call_changed(call, &key, NOTIFY_ZSET, "zincr");
    CALL_PROPAGATE(call, BYTES("ZADD"), key.name, number_format_double(room, score), name);
}

/* `scores` has room for every score of the command, since a bad one must be found before anything
 * changes. */
static void add_members(struct call *call, const struct addition *addition, double *scores)
{
    for (size_t i = 0; i < addition->count; i++) {
        if (!call_double(call, addition->pairs[2 * i], &scores[i]))
            return;
    }
    struct open_key key;
    if (!call_write_key(call, call->args[1], TYPE_ZSET, &key))
        return;
    size_t added = 0;
    size_t updated = 0;
    for (size_t i = 0; i < addition->count; i++) {
        enum zset_outcome outcome =
            zset_put(&key, addition->pairs[2 * i + 1], &scores[i], addition->rules);
        added += outcome == ZSET_ADDED;
        updated += outcome == ZSET_UPDATED;
    }
    if (added + updated > 0)
        call_changed(call, &key, NOTIFY_ZSET, "zadd");
    reply_count(call->reply, added + (addition->counts_updates ? updated : 0));
}

static void add(struct call *call, unsigned rules)
{
    struct addition addition = {rules};
    if (!parse_addition(call, &addition))
        return;
    if (addition.rules & ZSET_INCREMENT) {
        increment(call, &addition);
    } else if (addition.count <= SCORES_ON_STACK) {
        double scores[SCORES_ON_STACK];
        add_members(call, &addition, scores);
    } else {
        double *scores = memory_alloc(addition.count * sizeof *scores);
        add_members(call, &addition, scores);
        memory_free(scores);
    }
}

static void zadd_command(struct call *call)
{
    add(call, 0);
}

static void zincrby_command(struct call *call)
{
    add(call, ZSET_INCREMENT);
}

static void zrem_command(struct call *call)
{
    struct open_key key;
    if (!call_write_key(call, call->args[1], TYPE_ZSET, &key))
        return;
    size_t length = zset_length(key.entry);
    for (size_t i = 2; i < call->argc; i++)
        zset_remove(&key, call->args[i]);
    reply_count(call->reply, length - zset_length(key.entry));
    if (zset_length(key.entry) < length)
        call_changed(call, &key, NOTIFY_ZSET, "zrem");
}

static void zcard_command(struct call *call)
{
    const struct entry *entry;
    if (call_read_key(call, call->args[1], TYPE_ZSET, &entry))
        reply_count(call->reply, zset_length(entry));
}

static void reply_score(struct call *call, const struct entry *entry, struct bytes name)
{
    double score;
    if (zset_score(entry, name, &score))
        reply_double(call->reply, score);
    else
        reply_null(call->reply);
}

static void zscore_command(struct call *call)
{
    const struct entry *entry;
    if (call_read_key(call, call->args[1], TYPE_ZSET, &entry))
        reply_score(call, entry, call->args[2]);
}

static void zmscore_command(struct call *call)
{
    const struct entry *entry;
    if (!call_read_key(call, call->args[1], TYPE_ZSET, &entry))
        return;
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++)
        reply_score(call, entry, call->args[i]);
}

static void reply_rank(struct call *call, bool descending)
{
    const struct entry *entry;
    size_t rank;
    if (!call_read_key(call, call->args[1], TYPE_ZSET, &entry))
        return;
    if (zset_rank(entry, call->args[2], &rank))
        reply_count(call->reply, descending ? zset_length(entry) - 1 - rank : rank);
    else
        reply_null(call->reply);
}

static void zrank_command(struct call *call)
{
    reply_rank(call, false);
}

static void zrevrank_command(struct call *call)
{
    reply_rank(call, true);
}

static void zrandmember_command(struct call *call)
{
    sampling_command(call, TYPE_ZSET, zset_draw, "withscores");
}

static void zscan_command(struct call *call)
{
    scan_collection(call, TYPE_ZSET);
}

static const struct command_row rows[] = {
    {"zadd", zadd_command, -4, CMD_WRITE | CMD_DENY_OOM | CMD_FAST, ONE_KEY,
     "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]",
     "Adds members to a sorted set, or changes their scores."},
    {"zincrby", zincrby_command, 4, CMD_WRITE | CMD_DENY_OOM | CMD_FAST, ONE_KEY,
     "key increment member", "Adds to a member's score."},
    {"zrem", zrem_command, -3, CMD_WRITE | CMD_FAST, ONE_KEY, "key member [member ...]",
     "Removes members from a sorted set."},
    {"zcard", zcard_command, 2, CMD_READ | CMD_FAST, ONE_KEY, "key",
     "Counts the members of a sorted set."},
    {"zscore", zscore_command, 3, CMD_READ | CMD_FAST, ONE_KEY, "key member",
     "Returns a member's score."},
    {"zmscore", zmscore_command, -3, CMD_READ | CMD_FAST, ONE_KEY, "key member [member ...]",
     "Returns the scores of several members."},
    {"zrank", zrank_command, 3, CMD_READ | CMD_FAST, ONE_KEY, "key member",
     "Returns a member's place, counted from the lowest score."},
    {"zrevrank", zrevrank_command, 3, CMD_READ | CMD_FAST, ONE_KEY, "key member",
     "Returns a member's place, counted from the highest score."},
    {"zrandmember", zrandmember_command, -2, CMD_READ, ONE_KEY, "key [count [WITHSCORES]]",
     "Returns random members of a sorted set."},
    {"zscan", zscan_command, -3, CMD_READ, ONE_KEY, "key cursor [MATCH pattern] [COUNT count]",
     "Goes through a sorted set a few members at a time."},
    {0},
};

const struct command_family zsets_family = {"sorted-set", "sortedset", rows};
