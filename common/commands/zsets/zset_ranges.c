/* Sorted sets: reading, counting, copying and removing ranges. Each range becomes a span of ranks
 * first, so counting and LIMIT's offset take O(log n). */
#include "base/number.h"
#include "commands/shared/families.h"
#include "commands/zsets/zset_bounds.h"
#include "commands/zsets/zset_reply.h"
#include "store/types/zset_value.h"

struct query {
    enum bounds_kind kind;
    bool descending;
    bool takes_kind; /* whether BYSCORE or BYLEX may still come */
    bool takes_rev;
    bool stores;
    bool with_scores;
    int64_t offset;
    int64_t limit; /* negative for none */
    struct zset_bounds bounds;
};

static bool parse_word(struct bytes word, struct query *query)
{
    if (!query->stores && bytes_is(word, "withscores")) {
        query->with_scores = true;
    } else if (query->takes_rev && bytes_is(word, "rev")) {
        query->takes_rev = false;
        query->descending = true;
    } else if (query->takes_kind && (bytes_is(word, "byscore") || bytes_is(word, "bylex"))) {
        query->takes_kind = false;
        query->kind = bytes_is(word, "bylex") ? BY_NAME : BY_SCORE;
    } else {
        return false;
    }
    return true;
}

/* args[at] is the first end of the range. */
static bool parse_query(struct call *call, size_t at, struct query *query)
{
    query->limit = -1;
    for (size_t i = at + 2; i < call->argc; i++) {
        if (parse_word(call->args[i], query))
            continue;
        if (!bytes_is(call->args[i], "limit") || i + 2 >= call->argc)
            return call_fail_syntax(call);
        if (!call_integer(call, call->args[i + 1], &query->offset) ||
            !call_integer(call, call->args[i + 2], &query->limit))
            return false;
        i += 2;
    }
    if (query->kind == BY_RANK && query->limit != -1)
        return call_fail(call, "ERR syntax error, LIMIT is only supported in combination with "
                               "either BYSCORE or BYLEX");
    if (query->kind == BY_NAME && query->with_scores)
        return call_fail(call,
                         "ERR syntax error, WITHSCORES not supported in combination with BYLEX");
    return zset_bounds_parse(call, call->args + at, query->kind, query->descending, &query->bounds);
}

static struct zset_span query_span(const struct query *query, const struct entry *entry)
{
    struct zset_span span = zset_bounds_span(&query->bounds, entry);
    if (query->kind == BY_RANK)
        return span;
    if ((uint64_t)query->offset >= span.count)
        return (struct zset_span){0};
    size_t left = span.count - (size_t)query->offset;
    size_t count = MIN(left, (uint64_t)query->limit);
    return (struct zset_span){
        span.first + (query->descending ? left - count : (size_t)query->offset), count};
}

static void reply_range(struct call *call, struct query *query)
{
    const struct entry *entry;
    if (!parse_query(call, 2, query) || !call_read_key(call, call->args[1], TYPE_ZSET, &entry))
        return;
    struct zset_span span = query_span(query, entry);
    struct zset_reply out = zset_reply_begin(
        call->reply, zset_reply_shape(call->reply, query->with_scores), span.count);
    zset_visit_span(entry, span, query->descending, zset_reply_member, &out);
}

static void zrange_command(struct call *call)
{
    reply_range(call, &(struct query){.takes_kind = true, .takes_rev = true});
}

static void zrevrange_command(struct call *call)
{
    reply_range(call, &(struct query){BY_RANK, true});
}

static void zrangebyscore_command(struct call *call)
{
    reply_range(call, &(struct query){BY_SCORE, false});
}

static void zrevrangebyscore_command(struct call *call)
{
    reply_range(call, &(struct query){BY_SCORE, true});
}

static void zrangebylex_command(struct call *call)
{
    reply_range(call, &(struct query){BY_NAME, false});
}

static void zrevrangebylex_command(struct call *call)
{
    reply_range(call, &(struct query){BY_NAME, true});
}

/* A BYLEX range among differing scores depends on the set's encoding, so a replica could find other
 * members. Such a command is replicated with ranks instead. */
static bool is_ambiguous(enum bounds_kind kind, const struct entry *entry)
{
    return kind == BY_NAME && !zset_has_one_score(entry);
}

/* Propagates `name`, the first `key_count` arguments and the two ends of `span`. */
static void propagate_by_rank(struct call *call, struct bytes name, size_t key_count,
                              struct zset_span span)
{
    char rooms[2][NUMBER_INTEGER_BYTES];
    struct bytes args[5] = {name, call->args[1], call->args[2]};
    size_t first = span.count > 0 ? span.first : 1; /* "0 -1" would be everything */
    args[key_count + 1] = number_format(rooms[0], (int64_t)first);
    args[key_count + 2] = number_format(rooms[1], (int64_t)(first + span.count - 1));
    call_propagate(call, args, key_count + 3);
}

static void add_to_draft(void *draft, const struct element *element)
{
    zset_ops.add(draft, element);
}

static void zrangestore_command(struct call *call)
{
    struct query query = {.takes_kind = true, .takes_rev = true, .stores = true};
    const struct entry *entry;
    if (!parse_query(call, 3, &query) || !call_read_key(call, call->args[2], TYPE_ZSET, &entry))
        return;
    struct zset_span span = query_span(&query, entry);
    bool needs_ranks = is_ambiguous(query.kind, entry);
    struct open_key draft = key_draft(call_store(call), call->args[1]);
    zset_visit_span(entry, span, false, add_to_draft, &draft);
    call_store_draft(call, call->args[1], &draft, NOTIFY_ZSET, "zrangestore");
    if (needs_ranks && call->changed)
        propagate_by_rank(call, BYTES("ZRANGESTORE"), 2, span);
    reply_count(call->reply, span.count);
}

static void count_range(struct call *call, enum bounds_kind kind)
{
    struct zset_bounds bounds;
    const struct entry *entry;
    if (zset_bounds_parse(call, call->args + 2, kind, false, &bounds) &&
        call_read_key(call, call->args[1], TYPE_ZSET, &entry))
        reply_count(call->reply, zset_bounds_span(&bounds, entry).count);
}

static void zcount_command(struct call *call)
{
    count_range(call, BY_SCORE);
}

static void zlexcount_command(struct call *call)
{
    count_range(call, BY_NAME);
}

static void remove_range(struct call *call, enum bounds_kind kind, const char *event)
{
    struct zset_bounds bounds;
    struct open_key key;
    if (!zset_bounds_parse(call, call->args + 2, kind, false, &bounds) ||
        !call_write_key(call, call->args[1], TYPE_ZSET, &key))
        return;
    struct zset_span span = zset_bounds_span(&bounds, key.entry);
    reply_count(call->reply, span.count);
    if (span.count == 0)
        return;
    if (is_ambiguous(kind, key.entry))
        propagate_by_rank(call, BYTES("ZREMRANGEBYRANK"), 1, span);
    zset_remove_span(&key, span);
    call_changed(call, &key, NOTIFY_ZSET, event);
}

static void zremrangebyrank_command(struct call *call)
{
    remove_range(call, BY_RANK, "zremrangebyrank");
}

static void zremrangebyscore_command(struct call *call)
{
    remove_range(call, BY_SCORE, "zremrangebyscore");
}

static void zremrangebylex_command(struct call *call)
{
    remove_range(call, BY_NAME, "zremrangebylex");
}

#define LIMIT_SYNTAX "[LIMIT offset count]"

static const struct command_row rows[] = {
    {"zrange", zrange_command, -4, CMD_READ, ONE_KEY,
     "key start stop [BYSCORE|BYLEX] [REV] " LIMIT_SYNTAX " [WITHSCORES]",
     "Returns the members between two ranks, scores or names."},
    {"zrevrange", zrevrange_command, -4, CMD_READ, ONE_KEY, "key start stop [WITHSCORES]",
     "Returns the members between two ranks, counted from the highest score."},
    {"zrangebyscore", zrangebyscore_command, -4, CMD_READ, ONE_KEY,
     "key min max [WITHSCORES] " LIMIT_SYNTAX, "Returns the members between two scores."},
    {"zrevrangebyscore", zrevrangebyscore_command, -4, CMD_READ, ONE_KEY,
     "key max min [WITHSCORES] " LIMIT_SYNTAX,
     "Returns the members between two scores, highest first."},
    {"zrangebylex", zrangebylex_command, -4, CMD_READ, ONE_KEY, "key min max " LIMIT_SYNTAX,
     "Returns the members between two names, where all scores are equal."},
    {"zrevrangebylex", zrevrangebylex_command, -4, CMD_READ, ONE_KEY, "key max min " LIMIT_SYNTAX,
     "Returns the members between two names, last first, where all scores are equal."},
    {"zrangestore", zrangestore_command, -5, CMD_WRITE | CMD_DENY_OOM, KEYS(1, 2, 1),
     "dst src min max [BYSCORE|BYLEX] [REV] " LIMIT_SYNTAX,
     "Stores a range of a sorted set under another key."},
    {"zcount", zcount_command, 4, CMD_READ | CMD_FAST, ONE_KEY, "key min max",
     "Counts the members between two scores."},
    {"zlexcount", zlexcount_command, 4, CMD_READ | CMD_FAST, ONE_KEY, "key min max",
     "Counts the members between two names, where all scores are equal."},
    {"zremrangebyrank", zremrangebyrank_command, 4, CMD_WRITE, ONE_KEY, "key start stop",
     "Removes the members between two ranks."},
    {"zremrangebyscore", zremrangebyscore_command, 4, CMD_WRITE, ONE_KEY, "key min max",
     "Removes the members between two scores."},
    {"zremrangebylex", zremrangebylex_command, 4, CMD_WRITE, ONE_KEY, "key min max",
     "Removes the members between two names, where all scores are equal."},
    {0},
};

const struct command_family zset_ranges_family = {"sorted-set", "sortedset", rows};
