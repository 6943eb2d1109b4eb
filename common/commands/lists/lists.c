/* Pushing, reading and editing lists. Pops and moves are in list_moves.c. */
#include "commands/lists/lists.h"

#include "commands/shared/families.h"

void lists_reply_elements(struct call *call, const struct entry *entry, enum list_end from,
                          size_t skipped, size_t count)
{
    struct list_reader reader;
    list_reader_start(&reader, entry, from, skipped);
    for (; count > 0; count--)
        reply_bulk(call->reply, list_reader_next(&reader));
}

static void push(struct call *call, enum list_end end, bool may_create)
{
    struct open_key key;
    if (!call_write_key(call, call->args[1], TYPE_LIST, &key))
        return;
    if (key.entry || may_create) {
        for (size_t i = 2; i < call->argc; i++)
            list_value_push(&key, end, call->args[i]);
        call_changed(call, &key, NOTIFY_LIST, lists_push_event(end));
    }
    reply_count(call->reply, list_value_length(key.entry));
}

static void lpush_command(struct call *call)
{
    push(call, END_HEAD, true);
}

static void rpush_command(struct call *call)
{
    push(call, END_TAIL, true);
}

static void lpushx_command(struct call *call)
{
    push(call, END_HEAD, false);
}

static void rpushx_command(struct call *call)
{
    push(call, END_TAIL, false);
}

static void llen_command(struct call *call)
{
    const struct entry *entry;
    if (call_read_key(call, call->args[1], TYPE_LIST, &entry))
        reply_count(call->reply, list_value_length(entry));
}

/* Makes a negative index count from the tail. Returns false if it is outside the list. */
static bool resolve_index(const struct entry *entry, int64_t *index)
{
    int64_t length = (int64_t)list_value_length(entry);
    if (*index < 0)
        *index += length;
    return *index >= 0 && *index < length;
}

static void lindex_command(struct call *call)
{
    const struct entry *entry;
    int64_t index = 0;
    if (!call_read_key(call, call->args[1], TYPE_LIST, &entry) ||
        (entry && !call_integer(call, call->args[2], &index)))
        return;
    if (resolve_index(entry, &index))
        lists_reply_elements(call, entry, END_HEAD, (size_t)index, 1);
    else
        reply_null(call->reply);
}

static void lset_command(struct call *call)
{
    struct open_key key;
    int64_t index;
    if (!call_write_key(call, call->args[1], TYPE_LIST, &key) ||
        (!key.entry && !call_fail(call, "ERR no such key")) ||
        !call_integer(call, call->args[2], &index) ||
        (!resolve_index(key.entry, &index) && !call_fail(call, "ERR index out of range")))
        return;
    list_value_replace(&key, (size_t)index, call->args[3]);
    call_changed(call, &key, NOTIFY_LIST, "lset");
    reply_ok(call->reply);
}

/* Returns the list's length if no element equals `text`. */
static size_t index_of(const struct entry *entry, struct bytes text)
{
    struct list_reader reader;
    size_t length = list_value_length(entry), index = 0;
    list_reader_start(&reader, entry, END_HEAD, 0);
    while (index < length && !bytes_equal(list_reader_next(&reader), text))
        index++;
    return index;
}

static void linsert_command(struct call *call)
{
    struct open_key key;
    bool is_after = bytes_is(call->args[2], "after");
    if ((!is_after && !bytes_is(call->args[2], "before") && !call_fail_syntax(call)) ||
        !call_write_key(call, call->args[1], TYPE_LIST, &key))
        return;
    size_t length = list_value_length(key.entry);
    size_t pivot = index_of(key.entry, call->args[3]);
    if (pivot == length) {
        reply_integer(call->reply, key.entry ? -1 : 0);
        return;
    }
    list_value_insert(&key, pivot + is_after, call->args[4]);
    call_changed(call, &key, NOTIFY_LIST, "linsert");
    reply_count(call->reply, length + 1);
}

struct span {
    size_t first;
    size_t count;
};

/* The part of a list between two inclusive indexes, either of which may be outside it. */
static struct span span_between(const struct entry *entry, int64_t start, int64_t stop)
{
    int64_t length = (int64_t)list_value_length(entry);
    int64_t first = start < 0 ? MAX(length + start, 0) : start;
    int64_t last = stop < 0 ? length + stop : MIN(stop, length - 1);
    return first > last ? (struct span){0}
                        : (struct span){(size_t)first, (size_t)(last - first + 1)};
}

static void lrange_command(struct call *call)
{
    int64_t start, stop;
    const struct entry *entry;
    if (!call_integer(call, call->args[2], &start) || !call_integer(call, call->args[3], &stop) ||
        !call_read_key(call, call->args[1], TYPE_LIST, &entry))
        return;
    struct span span = span_between(entry, start, stop);
    reply_array(call->reply, span.count);
    lists_reply_elements(call, entry, END_HEAD, span.first, span.count);
}

static void ltrim_command(struct call *call)
{
    int64_t start, stop;
    struct open_key key;
    if (!call_integer(call, call->args[2], &start) || !call_integer(call, call->args[3], &stop) ||
        !call_write_key(call, call->args[1], TYPE_LIST, &key))
        return;
    size_t length = list_value_length(key.entry);
    struct span kept = span_between(key.entry, start, stop);
    if (kept.count < length) {
        list_value_drop(&key, END_HEAD, kept.first);
        list_value_drop(&key, END_TAIL, length - kept.first - kept.count);
        call_changed(call, &key, NOTIFY_LIST, "ltrim");
    } else if (key.entry) {
        /* Redis tells watchers and subscribers even of a trim that removes nothing. */
        key_changes_announce(call->node, &key, NOTIFY_LIST, "ltrim");
    }
    reply_ok(call->reply);
}

static size_t magnitude(int64_t number)
{
    return number < 0 ? 0 - (size_t)number : (size_t)number;
}

static void lrem_command(struct call *call)
{
    int64_t count;
    struct open_key key;
    if (!call_integer(call, call->args[2], &count) ||
        !call_write_key(call, call->args[1], TYPE_LIST, &key))
        return;
    size_t removed = 0;
    if (key.entry)
        removed = list_value_remove_equal(&key, count < 0 ? END_TAIL : END_HEAD, call->args[3],
                                          count ? magnitude(count) : SIZE_MAX);
    if (removed > 0)
        call_changed(call, &key, NOTIFY_LIST, "lrem");
    reply_count(call->reply, removed);
}

enum { NO_COUNT = -1 };

/* The options of LPOS. A count or a length of 0 is no limit. */
struct search {
    int64_t rank;
    int64_t count;
    int64_t max_length;
};

static bool parse_search_option(struct call *call, struct bytes name, struct bytes value,
                                struct search *search)
{
    if (bytes_is(name, "count"))
        return call_integer_in(call, value, 0, INT64_MAX, "ERR COUNT can't be negative",
                               &search->count);
    if (bytes_is(name, "maxlen"))
        return call_integer_in(call, value, 0, INT64_MAX, "ERR MAXLEN can't be negative",
                               &search->max_length);
    if (!bytes_is(name, "rank"))
        return call_fail_syntax(call);
    return call_integer(call, value, &search->rank) &&
           (search->rank != 0 ||
            call_fail(call, "ERR RANK can't be zero: use 1 to start from the first match, 2 from "
                            "the second ... or use negative to start from the end of the list"));
}

/* Writes the index of each match, and returns how many there were. */
static size_t reply_matches(struct call *call, const struct entry *entry,
                            const struct search *search)
{
    size_t length = list_value_length(entry);
    size_t reach = search->max_length ? MIN((size_t)search->max_length, length) : length;
    size_t wanted = search->count == NO_COUNT ? 1 : search->count ? (size_t)search->count : length;
    size_t seen = 0, found = 0;
    struct list_reader reader;
    list_reader_start(&reader, entry, search->rank < 0 ? END_TAIL : END_HEAD, 0);
    for (size_t i = 0; i < reach && found < wanted; i++) {
        if (bytes_equal(list_reader_next(&reader), call->args[2]) &&
            ++seen >= magnitude(search->rank)) {
            reply_count(call->reply, search->rank < 0 ? length - 1 - i : i);
            found++;
        }
    }
    return found;
}

static void lpos_command(struct call *call)
{
    struct search search = {.rank = 1, .count = NO_COUNT};
    for (size_t i = 3; i < call->argc; i += 2) {
        if (!(i + 1 < call->argc
                  ? parse_search_option(call, call->args[i], call->args[i + 1], &search)
                  : call_fail_syntax(call)))
            return;
    }
    const struct entry *entry;
    if (!call_read_key(call, call->args[1], TYPE_LIST, &entry))
        return;
    size_t position = reply_position(call->reply);
    size_t found = reply_matches(call, entry, &search);
    if (search.count != NO_COUNT)
        reply_insert_array(call->reply, position, found);
    else if (found == 0)
        reply_null(call->reply);
}

#define PUSH_SYNTAX "key element [element ...]"

static const struct command_row rows[] = {
    {"lpush", lpush_command, -3, CMD_WRITE | CMD_DENY_OOM | CMD_FAST, ONE_KEY, PUSH_SYNTAX,
     "Adds elements at the head of a list."},
    {"rpush", rpush_command, -3, CMD_WRITE | CMD_DENY_OOM | CMD_FAST, ONE_KEY, PUSH_SYNTAX,
     "Adds elements at the tail of a list."},
    {"lpushx", lpushx_command, -3, CMD_WRITE | CMD_DENY_OOM | CMD_FAST, ONE_KEY, PUSH_SYNTAX,
     "Adds elements at the head of a list that exists."},
    {"rpushx", rpushx_command, -3, CMD_WRITE | CMD_DENY_OOM | CMD_FAST, ONE_KEY, PUSH_SYNTAX,
     "Adds elements at the tail of a list that exists."},
    {"llen", llen_command, 2, CMD_READ | CMD_FAST, ONE_KEY, "key", "Returns the length of a list."},
    {"lindex", lindex_command, 3, CMD_READ | CMD_QUICK, ONE_KEY, "key index",
     "Returns the element at an index."},
    {"lset", lset_command, 4, CMD_WRITE | CMD_DENY_OOM | CMD_QUICK, ONE_KEY, "key index element",
     "Replaces the element at an index."},
    {"linsert", linsert_command, 5, CMD_WRITE | CMD_DENY_OOM, ONE_KEY,
     "key <BEFORE|AFTER> pivot element", "Adds an element beside the first that equals a pivot."},
    {"lrange", lrange_command, 4, CMD_READ, ONE_KEY, "key start stop",
     "Returns the elements between two indexes."},
    {"ltrim", ltrim_command, 4, CMD_WRITE, ONE_KEY, "key start stop",
     "Keeps only the elements between two indexes."},
    {"lrem", lrem_command, 4, CMD_WRITE, ONE_KEY, "key count element",
     "Removes the first, the last or all elements that equal a given one."},
    {"lpos", lpos_command, -3, CMD_READ, ONE_KEY,
     "key element [RANK rank] [COUNT num-matches] [MAXLEN len]",
     "Returns the indexes at which an element stands."},
    {0},
};

const struct command_family lists_family = {"list", "list", rows};
