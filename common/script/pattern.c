/* Backtracking. match_rest walks the pattern in a loop, and calls itself only where there is a
 * choice to come back to or a capture to undo. */
#include "script/pattern.h"

#include "script/budget.h"

#include <ctype.h>

#define NO_MATCH SIZE_MAX

/* One character, ".", "%a" or "[set]". */
struct item {
    const char *start;
    const char *end;
};

static bool is_in_class(unsigned char c, char letter)
{
    static const char letters[] = "acdlpsuwx";
    static int (*const tests[])(int) = {isalpha, iscntrl, isdigit, islower, ispunct,
                                        isspace, isupper, isalnum, isxdigit};
    char lower = ascii_lower(letter);
    const char *known = memchr(letters, lower, COUNT_OF(tests));
    if (!known && lower != 'z')
        return c == (unsigned char)letter;
    bool is_member = known ? tests[known - letters](c) != 0 : c == 0;
    return is_member == (letter == lower);
}

static bool is_in_set(unsigned char c, struct item set)
{
    bool is_negated = set.start[1] == '^';
    const char *close = set.end - 1;
    bool is_listed = false;
    for (const char *at = set.start + 1 + is_negated; at < close && !is_listed;) {
        if (*at == '%') {
            is_listed = is_in_class(c, at[1]);
            at += 2;
        } else if (at[1] == '-' && at + 2 < close) {
            is_listed = c >= (unsigned char)at[0] && c <= (unsigned char)at[2];
            at += 3;
        } else {
            is_listed = c == (unsigned char)*at++;
        }
    }
    return is_listed != is_negated;
}

static struct item read_item(const struct matcher *matcher, const char *start)
{
    if (start[0] == '%' && !start[1])
        SCRIPT_RAISE(matcher->lua, "malformed pattern (ends with '%%')");
    if (start[0] != '[')
        return (struct item){start, start + (start[0] == '%' ? 2 : 1)};
    /* The first member may be a bracket. */
    const char *first = start + (start[1] == '^' ? 2 : 1);
    const char *at = first;
    while (*at && (*at != ']' || at == first))
        at += at[0] == '%' && at[1] ? 2 : 1;
    if (!*at)
        SCRIPT_RAISE(matcher->lua, "malformed pattern (missing ']')");
    return (struct item){start, at + 1};
}

static bool item_takes(const struct matcher *matcher, struct item item, size_t at)
{
    budget_spend(matcher->lua, (size_t)(item.end - item.start));
    if (at >= matcher->subject.size)
        return false;
    unsigned char c = (unsigned char)matcher->subject.data[at];
    if (*item.start == '%')
        return is_in_class(c, item.start[1]);
    if (*item.start == '[')
        return is_in_set(c, item);
    return *item.start == '.' || c == (unsigned char)*item.start;
}

/* The match_ functions return where the whole match ends, or NO_MATCH. */
static size_t match_rest(struct matcher *matcher, const char *pattern, size_t at);

static size_t match_longest(struct matcher *matcher, struct item item, size_t at)
{
    char repeat = *item.end;
    size_t most = 0;
    while ((repeat != '?' || most == 0) && item_takes(matcher, item, at + most))
        most++;
    size_t end = NO_MATCH;
    for (size_t count = most + 1; end == NO_MATCH && count > (repeat == '+'); count--)
        end = match_rest(matcher, item.end + 1, at + count - 1);
    return end;
}

static size_t match_shortest(struct matcher *matcher, struct item item, size_t at)
{
    size_t end = match_rest(matcher, item.end + 1, at);
    while (end == NO_MATCH && item_takes(matcher, item, at))
        end = match_rest(matcher, item.end + 1, ++at);
    return end;
}

static size_t match_opening(struct matcher *matcher, const char *pattern, size_t at)
{
    bool is_position = pattern[1] == ')';
    if (matcher->capture_count == LUA_MAXCAPTURES)
        SCRIPT_RAISE(matcher->lua, "too many captures");
    matcher->captures[matcher->capture_count++] =
        (struct capture){at, 0, is_position ? CAPTURE_POSITION : CAPTURE_OPEN};
    size_t end = match_rest(matcher, pattern + 1 + is_position, at);
    matcher->capture_count -= end == NO_MATCH;
    return end;
}

static size_t match_closing(struct matcher *matcher, const char *pattern, size_t at)
{
    for (int i = matcher->capture_count - 1; i >= 0; i--) {
        struct capture *capture = &matcher->captures[i];
        if (capture->state != CAPTURE_OPEN)
            continue;
        *capture = (struct capture){capture->start, at - capture->start, CAPTURE_CLOSED};
        size_t end = match_rest(matcher, pattern + 1, at);
        if (end == NO_MATCH)
            capture->state = CAPTURE_OPEN;
        return end;
    }
    SCRIPT_RAISE(matcher->lua, "invalid pattern capture");
}

/* The pass_ functions leave no choice. They move `*pattern` past their part, and return the next
 * position in the subject or NO_MATCH. */

static size_t pass_balanced(const struct matcher *matcher, const char **pattern, size_t at)
{
    const char *pair = *pattern + 2;
    struct bytes subject = matcher->subject;
    if (!pair[0] || !pair[1])
        SCRIPT_RAISE(matcher->lua, "unbalanced pattern");
    *pattern = pair + 2;
    if (at >= subject.size || subject.data[at] != pair[0])
        return NO_MATCH;
    size_t open = 1;
    size_t end = at + 1;
    for (; open > 0 && end < subject.size; end++) {
        if (subject.data[end] == pair[1])
            open--;
        else if (subject.data[end] == pair[0])
            open++;
    }
    budget_spend(matcher->lua, end - at);
    return open == 0 ? end : NO_MATCH;
}

static size_t pass_frontier(const struct matcher *matcher, const char **pattern, size_t at)
{
    if ((*pattern)[2] != '[')
        SCRIPT_RAISE(matcher->lua, "missing '[' after '%%f' in pattern");
    struct item set = read_item(matcher, *pattern + 2);
    const unsigned char *text = (const unsigned char *)matcher->subject.data;
    *pattern = set.end;
    budget_spend(matcher->lua, (size_t)(set.end - set.start));
    bool is_entering = !is_in_set(at > 0 ? text[at - 1] : 0, set) &&
                       is_in_set(at < matcher->subject.size ? text[at] : 0, set);
    return is_entering ? at : NO_MATCH;
}

static size_t pass_captured(const struct matcher *matcher, const char **pattern, size_t at)
{
    int index = (*pattern)[1] - '1';
    if (index < 0 || index >= matcher->capture_count ||
        matcher->captures[index].state == CAPTURE_OPEN)
        SCRIPT_RAISE(matcher->lua, "invalid capture index");
    const struct capture *capture = &matcher->captures[index];
    struct bytes text = {matcher->subject.data + capture->start, capture->size};
    *pattern += 2;
    budget_spend(matcher->lua, 1 + text.size / 16);
    bool is_repeated = capture->state == CAPTURE_CLOSED &&
                       bytes_starts_with(bytes_skip(matcher->subject, at), text);
    return is_repeated ? at + text.size : NO_MATCH;
}

static size_t match_items(struct matcher *matcher, const char *pattern, size_t at)
{
    while (*pattern && at != NO_MATCH) {
        if (*pattern == '(')
            return match_opening(matcher, pattern, at);
        if (*pattern == ')')
            return match_closing(matcher, pattern, at);
        if (*pattern == '$' && !pattern[1])
            return at == matcher->subject.size ? at : NO_MATCH;
        if (*pattern == '%' && pattern[1] == 'b') {
            at = pass_balanced(matcher, &pattern, at);
        } else if (*pattern == '%' && pattern[1] == 'f') {
            at = pass_frontier(matcher, &pattern, at);
        } else if (*pattern == '%' && pattern[1] >= '0' && pattern[1] <= '9') {
            at = pass_captured(matcher, &pattern, at);
        } else {
            struct item item = read_item(matcher, pattern);
            if (*item.end == '*' || *item.end == '+' || *item.end == '?')
                return match_longest(matcher, item, at);
            if (*item.end == '-')
                return match_shortest(matcher, item, at);
            at = item_takes(matcher, item, at) ? at + 1 : NO_MATCH;
            pattern = item.end;
        }
    }
    return at;
}

static size_t match_rest(struct matcher *matcher, const char *pattern, size_t at)
{
    if (++matcher->depth > BUDGET_NESTING)
        SCRIPT_RAISE(matcher->lua, "pattern too complex");
    budget_spend(matcher->lua, 1);
    size_t end = match_items(matcher, pattern, at);
    matcher->depth--;
    return end;
}

void pattern_init(struct matcher *matcher, lua_State *lua, struct bytes subject,
                  const char *pattern, bool may_anchor)
{
    matcher->lua = lua;
    matcher->subject = subject;
    matcher->is_anchored = may_anchor && *pattern == '^';
    matcher->pattern = pattern + matcher->is_anchored;
    matcher->depth = 0;
    matcher->capture_count = 0;
}

bool pattern_search(struct matcher *matcher, size_t from)
{
    size_t last = matcher->is_anchored ? from : matcher->subject.size;
    for (size_t start = from; start <= last; start++) {
        matcher->capture_count = 0;
        matcher->start = start;
        matcher->end = match_rest(matcher, matcher->pattern, start);
        if (matcher->end != NO_MATCH)
            return true;
    }
    return false;
}

void pattern_push_capture(const struct matcher *matcher, int index)
{
    lua_State *lua = matcher->lua;
    const struct capture *capture = &matcher->captures[index];
    if (index == 0 && matcher->capture_count == 0)
        lua_pushlstring(lua, matcher->subject.data + matcher->start, matcher->end - matcher->start);
    else if (index >= matcher->capture_count)
        SCRIPT_RAISE(lua, "invalid capture index");
    else if (capture->state == CAPTURE_OPEN)
        SCRIPT_RAISE(lua, "unfinished capture");
    else if (capture->state == CAPTURE_POSITION)
        lua_pushinteger(lua, (lua_Integer)capture->start + 1);
    else
        lua_pushlstring(lua, matcher->subject.data + capture->start, capture->size);
}

int pattern_push_captures(const struct matcher *matcher)
{
    int count = MAX(matcher->capture_count, 1);
    luaL_checkstack(matcher->lua, count, "too many captures");
    for (int i = 0; i < count; i++)
        pattern_push_capture(matcher, i);
    return count;
}
