/* Taking elements off the ends of lists: pops, moves and their blocking forms. Each is replicated
 * in the form that does not block, naming the one key that had an element. */
#include "base/memory.h"
#include "commands/lists/lists.h"
#include "commands/shared/families.h"
#include "commands/shared/pops.h"
#include "commands/shared/timeout.h"

static const char *pop_event(enum list_end end)
{
    return end == END_HEAD ? "lpop" : "rpop";
}

static struct bytes pop_name(enum list_end end)
{
    return end == END_HEAD ? BYTES("LPOP") : BYTES("RPOP");
}

/* Writes `count` elements, with no header, and removes them. */
static void take(struct call *call, struct open_key *key, enum list_end end, size_t count)
{
    lists_reply_elements(call, key->entry, end, 0, count);
    list_value_drop(key, end, count);
    call_changed(call, key, NOTIFY_LIST, pop_event(end));
}

/* Replies with an array of up to `wanted` elements. Returns how many. */
static size_t take_array(struct call *call, struct open_key *key, enum list_end end, int64_t wanted)
{
    size_t length = list_value_length(key->entry);
    size_t count = MIN((size_t)wanted, length);
    reply_array(call->reply, count);
    if (count > 0)
        take(call, key, end, count);
    return count;
}

static void pop(struct call *call, enum list_end end)
{
    bool has_count = call->argc == 3;
    int64_t count = 1;
    struct open_key key;
    if ((call->argc > 3 && !call_fail_arity(call)) ||
        (has_count && !call_integer_in(call, call->args[2], 0, INT64_MAX,
                                       "ERR value is out of range, must be positive", &count)) ||
        !call_write_key(call, call->args[1], TYPE_LIST, &key))
        return;
    if (key.entry && has_count)
        take_array(call, &key, end, count);
    else if (key.entry)
        take(call, &key, end, 1);
    else if (has_count)
        reply_null_array(call->reply);
    else
        reply_null(call->reply);
}

static void lpop_command(struct call *call)
{
    pop(call, END_HEAD);
}

static void rpop_command(struct call *call)
{
    pop(call, END_TAIL);
}

static void pop_or_wait(struct call *call, enum list_end end)
{
    struct open_key key;
    if (!pops_open_or_wait(call, call->argc - 2, TYPE_LIST, &key))
        return;
    reply_array(call->reply, 2);
    reply_bulk(call->reply, key.name);
    take(call, &key, end, 1);
    CALL_PROPAGATE(call, pop_name(end), key.name);
}

static void blpop_command(struct call *call)
{
    pop_or_wait(call, END_HEAD);
}

static void brpop_command(struct call *call)
{
    pop_or_wait(call, END_TAIL);
}

/* Returns false, with no reply written, if every list is empty. */
static bool pop_from_first(struct call *call, const struct multi_pop *request)
{
    struct open_key key;
    if (!pops_open_first(call, request->keys, request->key_count, TYPE_LIST, &key))
        return true;
    if (!key.entry)
        return false;
    enum list_end end = request->from_second_end ? END_TAIL : END_HEAD;
    char room[NUMBER_INTEGER_BYTES];
    reply_array(call->reply, 2);
    reply_bulk(call->reply, key.name);
    size_t count = take_array(call, &key, end, request->count);
    CALL_PROPAGATE(call, pop_name(end), key.name, number_format(room, (int64_t)count));
    return true;
}

static void lmpop_command(struct call *call)
{
    struct multi_pop request;
    if (pops_parse_multi(call, 1, "left", "right", &request) && !pop_from_first(call, &request))
        reply_null_array(call->reply);
}

static void blmpop_command(struct call *call)
{
    struct multi_pop request;
    int64_t timeout_ms;
    if (pops_parse_multi(call, 2, "left", "right", &request) &&
        timeout_parse_seconds(call, call->args[1], &timeout_ms) && !pop_from_first(call, &request))
        pops_wait(call, request.keys, request.key_count, TYPE_LIST, timeout_ms);
}

struct route {
    enum list_end from;
    enum list_end to;
};

static void move_element(struct call *call, struct open_key *source, struct open_key *target,
                         struct route route)
{
    struct list_reader reader;
    list_reader_start(&reader, source->entry, route.from, 0);
    struct bytes text = list_reader_next(&reader);
    reply_bulk(call->reply, text);
    if (source != target) {
        list_value_push(target, route.to, text);
        list_value_drop(source, route.from, 1);
    } else if (route.from != route.to) {
        char *copy = memory_copy_text(text);
        list_value_drop(source, route.from, 1);
        list_value_push(target, route.to, (struct bytes){copy, text.size});
        memory_free(copy);
    }
    call_changed(call, target, NOTIFY_LIST, lists_push_event(route.to));
    call_changed(call, source, NOTIFY_LIST, pop_event(route.from));
}

/* From args[1] to args[2]. Returns false, with no reply written, if the source is empty. */
static bool try_move(struct call *call, struct route route)
{
    struct open_key source, target;
    if (!call_write_key(call, call->args[1], TYPE_LIST, &source))
        return true;
    if (!source.entry)
        return false;
    if (bytes_equal(call->args[1], call->args[2]))
        move_element(call, &source, &source, route);
    else if (call_write_key(call, call->args[2], TYPE_LIST, &target))
        move_element(call, &source, &target, route);
    return true;
}

static bool parse_end(struct call *call, struct bytes text, enum list_end *end)
{
    *end = bytes_is(text, "left") ? END_HEAD : END_TAIL;
    return *end == END_HEAD || bytes_is(text, "right") || call_fail_syntax(call);
}

static bool parse_route(struct call *call, struct route *route)
{
    return parse_end(call, call->args[3], &route->from) &&
           parse_end(call, call->args[4], &route->to);
}

static void lmove_command(struct call *call)
{
    struct route route = {0};
    if (parse_route(call, &route) && !try_move(call, route))
        reply_null(call->reply);
}

static void rpoplpush_command(struct call *call)
{
    if (!try_move(call, (struct route){END_TAIL, END_HEAD}))
        reply_null(call->reply);
}

/* The timeout is the last argument. Returns whether an element moved. */
static bool move_or_wait(struct call *call, struct route route)
{
    int64_t timeout_ms;
    if (!timeout_parse_seconds(call, call->args[call->argc - 1], &timeout_ms) ||
        try_move(call, route))
        return call->changed;
    if (call->may_block)
        pops_wait(call, call->args + 1, 1, TYPE_LIST, timeout_ms);
    else
        reply_null(call->reply);
    return false;
}

static void blmove_command(struct call *call)
{
    const struct bytes *args = call->args;
    struct route route = {0};
    if (parse_route(call, &route) && move_or_wait(call, route))
        CALL_PROPAGATE(call, BYTES("LMOVE"), args[1], args[2], args[3], args[4]);
}

static void brpoplpush_command(struct call *call)
{
    if (move_or_wait(call, (struct route){END_TAIL, END_HEAD}))
        CALL_PROPAGATE(call, BYTES("RPOPLPUSH"), call->args[1], call->args[2]);
}

#define WAITS (CMD_WRITE | CMD_BLOCKING)
#define MOVE_SYNTAX "source destination <LEFT|RIGHT> <LEFT|RIGHT>"
#define MULTI_POP_SYNTAX "numkeys key [key ...] <LEFT|RIGHT> [COUNT count]"

static const struct command_row rows[] = {
    {"lpop", lpop_command, -2, CMD_WRITE | CMD_FAST | CMD_COUNTED, ONE_KEY, "key [count]",
     "Removes and returns elements at the head of a list."},
    {"rpop", rpop_command, -2, CMD_WRITE | CMD_FAST | CMD_COUNTED, ONE_KEY, "key [count]",
     "Removes and returns elements at the tail of a list."},
    {"blpop", blpop_command, -3, WAITS | CMD_NO_SCRIPT, KEYS(1, -2, 1), "key [key ...] timeout",
     "Pops the head of the first list that has one, or waits for one."},
    {"brpop", brpop_command, -3, WAITS | CMD_NO_SCRIPT, KEYS(1, -2, 1), "key [key ...] timeout",
     "Pops the tail of the first list that has one, or waits for one."},
    {"lmpop", lmpop_command, -4, CMD_WRITE | CMD_QUICK | CMD_COUNTED, COUNTED_KEYS(1),
     MULTI_POP_SYNTAX, "Pops elements from the first list that has any."},
    {"blmpop", blmpop_command, -5, WAITS, COUNTED_KEYS(2), "timeout " MULTI_POP_SYNTAX,
     "Pops elements from the first list that has any, or waits for some."},
    {"lmove", lmove_command, 5, CMD_WRITE | CMD_DENY_OOM | CMD_QUICK, KEYS(1, 2, 1), MOVE_SYNTAX,
     "Moves an element from an end of one list to an end of another."},
    {"blmove", blmove_command, 6, WAITS | CMD_DENY_OOM | CMD_NO_SCRIPT, KEYS(1, 2, 1),
     MOVE_SYNTAX " timeout", "Moves an element between lists, or waits for one to move."},
    {"rpoplpush", rpoplpush_command, 3, CMD_WRITE | CMD_DENY_OOM | CMD_QUICK, KEYS(1, 2, 1),
     "source destination", "Moves the tail of one list to the head of another."},
    {"brpoplpush", brpoplpush_command, 4, WAITS | CMD_DENY_OOM | CMD_NO_SCRIPT, KEYS(1, 2, 1),
     "source destination timeout",
     "Moves the tail of one list to the head of another, or waits for one to move."},
    {0},
};

const struct command_family list_moves_family = {"list", "list", rows};
