#include "commands/zsets/zset_bounds.h"

#include "base/memory.h"
#include "base/number.h"
#include "store/types/zset_value.h"

#include <math.h>
#include <stdlib.h>

/* A bound is looser than a score: Redis takes all that strtod does, even "" and "1e999". */
static bool parse_loose_double(struct bytes text, double *value)
{
    if (number_parse_double(text, value))
        return true;
    char *copy = memory_copy_text(text);
    char *end;
    *value = strtod(copy, &end);
    bool is_valid = *end == '\0' && !isnan(*value);
    memory_free(copy);
    return is_valid;
}

static struct zset_edge edge_beyond_all(bool is_high)
{
    return (struct zset_edge){EDGE_BY_SCORE, is_high, is_high ? HUGE_VAL : -HUGE_VAL};
}

static bool parse_score_edge(struct bytes text, bool is_high, struct zset_edge *edge)
{
    bool is_open = bytes_starts_with(text, BYTES("("));
    struct bytes number = bytes_skip(text, is_open);
    *edge = (struct zset_edge){EDGE_BY_SCORE, is_high != is_open};
    return parse_loose_double(number, &edge->score);
}

static bool parse_name_edge(struct bytes text, bool is_high, struct zset_edge *edge)
{
    if (text.size == 0)
        return false;
    char lead = text.data[0];
    if (lead == '-' || lead == '+') {
        *edge = edge_beyond_all(lead == '+');
        return text.size == 1 || text.data[1] == '\0';
    }
    *edge = (struct zset_edge){EDGE_BY_NAME, is_high != (lead == '('), 0, bytes_skip(text, 1)};
    return lead == '(' || lead == '[';
}

bool zset_bounds_parse(struct call *call, const struct bytes *ends, enum bounds_kind kind,
                       bool descending, struct zset_bounds *bounds)
{
    bounds->kind = kind;
    bounds->descending = descending;
    if (kind == BY_RANK)
        return call_integer(call, ends[0], &bounds->start) &&
               call_integer(call, ends[1], &bounds->stop);
    struct bytes low = ends[descending];
    struct bytes high = ends[!descending];
    if (kind == BY_SCORE)
        return (parse_score_edge(low, false, &bounds->low) &&
                parse_score_edge(high, true, &bounds->high)) ||
               call_fail(call, "ERR min or max is not a float");
    return (parse_name_edge(low, false, &bounds->low) &&
            parse_name_edge(high, true, &bounds->high)) ||
           call_fail(call, "ERR min or max not valid string range item");
}

struct zset_span zset_bounds_span(const struct zset_bounds *bounds, const struct entry *entry)
{
    if (bounds->kind != BY_RANK)
        return zset_span_between(entry, &bounds->low, &bounds->high, bounds->descending);
    int64_t length = (int64_t)zset_length(entry);
    int64_t start = bounds->start < 0 ? MAX(bounds->start + length, 0) : bounds->start;
    int64_t stop = bounds->stop < 0 ? bounds->stop + length : MIN(bounds->stop, length - 1);
    if (start > stop)
        return (struct zset_span){0};
    return (struct zset_span){(size_t)(bounds->descending ? length - 1 - stop : start),
                              (size_t)(stop - start + 1)};
}
