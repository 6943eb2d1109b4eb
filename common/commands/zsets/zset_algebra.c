/* Sorted sets: ZUNION, ZINTER, ZDIFF and their kin. */
#include "base/memory.h"
#include "base/number.h"
#include "commands/shared/families.h"
#include "commands/zsets/zset_reply.h"
#include "server/exec/call.h"
#include "store/types/zset_combine.h"

enum delivery { REPLY_MEMBERS, REPLY_COUNT, STORE_MEMBERS };

struct task {
    struct zset_formula formula;
    enum delivery delivery;
    bool with_scores;
    int64_t limit; /* 0 for none */
};

/* args[at] is numkeys. */
static bool read_sources(struct call *call, size_t at, struct zset_formula *formula)
{
    int64_t count;
    if (!call_integer(call, call->args[at], &count))
        return false;
    if (count < 1) {
        reply_error(call->reply, "ERR at least 1 input key is needed for '%s' command",
                    call->command->full_name);
        return false;
    }
    if ((uint64_t)count >= call->argc - at)
        return call_fail_syntax(call);
    formula->count = (size_t)count;
    formula->sources = memory_alloc(formula->count * sizeof *formula->sources);
    for (size_t i = 0; i < formula->count; i++) {
        const struct entry *entry = call_find_key(call, call->args[at + 1 + i], TOUCH_YES);
        if (entry && entry->type != TYPE_SET && !call_check_type(call, entry, TYPE_ZSET))
            return false;
        formula->sources[i] = (struct zset_source){entry, 1, i};
    }
    return true;
}

static bool parse_weights(struct call *call, const struct bytes *words,
                          const struct zset_formula *formula)
{
    for (size_t i = 0; i < formula->count; i++) {
        if (!number_parse_double(words[i], &formula->sources[i].weight))
            return call_fail(call, "ERR weight value is not a float");
    }
    return true;
}

static bool parse_aggregate(struct call *call, struct bytes word, enum zset_aggregate *aggregate)
{
    if (bytes_is(word, "sum"))
        *aggregate = ZSET_SUM;
    else if (bytes_is(word, "min"))
        *aggregate = ZSET_MIN;
    else if (bytes_is(word, "max"))
        *aggregate = ZSET_MAX;
    else
        return call_fail_syntax(call);
    return true;
}

/* Moves `at` past the option. */
static bool parse_option(struct call *call, size_t *at, struct task *task)
{
    struct zset_formula *formula = &task->formula;
    const struct bytes *words = call->args + (*at)++;
    size_t left = call->argc - *at;
    bool scores = formula->operation != ZSET_DIFFERENCE && task->delivery != REPLY_COUNT;
    if (scores && left >= formula->count && bytes_is(words[0], "weights")) {
        *at += formula->count;
        return parse_weights(call, words + 1, formula);
    }
    if (scores && left > 0 && bytes_is(words[0], "aggregate"))
        return parse_aggregate(call, call->args[(*at)++], &formula->aggregate);
    if (task->delivery == REPLY_COUNT && left > 0 && bytes_is(words[0], "limit"))
        return call_integer_in(call, call->args[(*at)++], 0, INT64_MAX,
                               "ERR LIMIT can't be negative", &task->limit);
    task->with_scores = task->delivery == REPLY_MEMBERS && bytes_is(words[0], "withscores");
    return task->with_scores || call_fail_syntax(call);
}

static bool parse_task(struct call *call, struct task *task)
{
    size_t at = task->delivery == STORE_MEMBERS ? 2 : 1;
    if (!read_sources(call, at, &task->formula))
        return false;
    for (at += 1 + task->formula.count; at < call->argc;) {
        if (!parse_option(call, &at, task))
            return false;
    }
    return true;
}

static void deliver(struct call *call, const struct task *task)
{
    if (task->delivery == REPLY_COUNT) {
        size_t limit = task->limit ? (size_t)task->limit : SIZE_MAX;
        reply_count(call->reply, zset_count_common(&task->formula, limit));
        return;
    }
    struct zset_large *result = zset_combine(&task->formula, &call_store(call)->secret);
    if (task->delivery == REPLY_MEMBERS) {
        struct zset_reply out = zset_reply_begin(
            call->reply, zset_reply_shape(call->reply, task->with_scores), result->table.count);
        zset_visit_large(result, zset_reply_member, &out);
        zset_large_free(result);
        return;
    }
    reply_count(call->reply, result->table.count);
    struct open_key draft = key_draft(call_store(call), call->args[1]);
    zset_adopt(&draft, result);
    call_store_draft(call, call->args[1], &draft, NOTIFY_ZSET, call->command->row->name);
}

static void combine(struct call *call, enum zset_operation operation, enum delivery delivery)
{
    struct task task = {{operation}, delivery};
    if (parse_task(call, &task))
        deliver(call, &task);
    memory_free(task.formula.sources);
}

static void zunion_command(struct call *call)
{
    combine(call, ZSET_UNION, REPLY_MEMBERS);
}

static void zinter_command(struct call *call)
{
    combine(call, ZSET_INTERSECTION, REPLY_MEMBERS);
}

static void zdiff_command(struct call *call)
{
    combine(call, ZSET_DIFFERENCE, REPLY_MEMBERS);
}

static void zintercard_command(struct call *call)
{
    combine(call, ZSET_INTERSECTION, REPLY_COUNT);
}

static void zunionstore_command(struct call *call)
{
    combine(call, ZSET_UNION, STORE_MEMBERS);
}

static void zinterstore_command(struct call *call)
{
    combine(call, ZSET_INTERSECTION, STORE_MEMBERS);
}

static void zdiffstore_command(struct call *call)
{
    combine(call, ZSET_DIFFERENCE, STORE_MEMBERS);
}

#define SOURCES_SYNTAX "numkeys key [key ...]"
#define WEIGHTED_SYNTAX SOURCES_SYNTAX " [WEIGHTS weight [weight ...]] [AGGREGATE <SUM|MIN|MAX>]"

static const struct command_row rows[] = {
    {"zunion", zunion_command, -3, CMD_READ, COUNTED_KEYS(1), WEIGHTED_SYNTAX " [WITHSCORES]",
     "Returns the members that are in any of the sorted sets."},
    {"zinter", zinter_command, -3, CMD_READ, COUNTED_KEYS(1), WEIGHTED_SYNTAX " [WITHSCORES]",
     "Returns the members that are in all of the sorted sets."},
    {"zdiff", zdiff_command, -3, CMD_READ, COUNTED_KEYS(1), SOURCES_SYNTAX " [WITHSCORES]",
     "Returns the members that are in the first sorted set alone."},
    {"zintercard", zintercard_command, -3, CMD_READ, COUNTED_KEYS(1),
     SOURCES_SYNTAX " [LIMIT limit]", "Counts the members that are in all of the sorted sets."},
    {"zunionstore", zunionstore_command, -4, CMD_WRITE | CMD_DENY_OOM, KEY_AND_COUNTED_KEYS(2),
     "destination " WEIGHTED_SYNTAX, "Stores the result of ZUNION."},
    {"zinterstore", zinterstore_command, -4, CMD_WRITE | CMD_DENY_OOM, KEY_AND_COUNTED_KEYS(2),
     "destination " WEIGHTED_SYNTAX, "Stores the result of ZINTER."},
    {"zdiffstore", zdiffstore_command, -4, CMD_WRITE | CMD_DENY_OOM, KEY_AND_COUNTED_KEYS(2),
     "destination " SOURCES_SYNTAX, "Stores the result of ZDIFF."},
    {0},
};

const struct command_family zset_algebra_family = {"sorted-set", "sortedset", rows};
