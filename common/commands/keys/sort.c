/* SORT and SORT_RO: gather the elements with their weights, order them, then reply with or store
 * the part that LIMIT leaves. */
#include "commands/keys/sort_order.h"
#include "commands/keys/sort_pattern.h"
#include "commands/shared/families.h"
#include "store/types/list_value.h"

/* A stored result may be replicated as several RPUSH commands. Each ends once it has this many
 * elements or bytes. */
enum { PUSH_LIMIT_ELEMENTS = 1024, PUSH_LIMIT_BYTES = 1 << 20 };

struct sort {
    struct call *call;
    const struct bytes *by; /* NULL if the elements are their own weights */
    bool is_unsorted;       /* BY has a pattern that names no keys, such as "nosort" */
    int64_t offset;
    int64_t limit; /* negative for none */
    struct words gets;
    const struct bytes *destination;
    struct sort_order order;
    struct sort_lookup lookup;
};

/* Which items of the order are wanted. */
struct window {
    size_t first;
    size_t count;
};

static bool parse_flag(struct sort *sort, struct bytes name)
{
    if (bytes_is(name, "alpha"))
        sort->order.is_alpha = true;
    else if (bytes_is(name, "asc") || bytes_is(name, "desc"))
        sort->order.is_descending = bytes_is(name, "desc");
    else
        return false;
    return true;
}

static bool parse_option(struct sort *sort, struct bytes name, const struct bytes *value)
{
    if (bytes_is(name, "by")) {
        sort->by = value;
        sort->is_unsorted |= !sort_pattern_names_keys(*value);
    } else if (bytes_is(name, "get")) {
        words_add(&sort->gets, *value);
    } else if (bytes_is(name, "store") && sort->call->command->flags & CMD_WRITE) {
        sort->destination = value;
    } else {
        return false;
    }
    return true;
}

static bool parse(struct sort *sort)
{
    struct call *call = sort->call;
    const struct bytes *args = call->args;
    for (size_t i = 2; i < call->argc; i++) {
        if (bytes_is(args[i], "limit") && i + 2 < call->argc) {
            if (!call_integer(call, args[i + 1], &sort->offset) ||
                !call_integer(call, args[i + 2], &sort->limit))
                return false;
            i += 2;
        } else if (i + 1 < call->argc && parse_option(sort, args[i], &args[i + 1])) {
            i++;
        } else if (!parse_flag(sort, args[i])) {
            return call_fail_syntax(call);
        }
    }
    return true;
}

static void add_element(void *context, const struct element *element)
{
    struct sort *sort = context;
    const struct bytes *weight = &element->member;
    if (sort->is_unsorted)
        weight = NULL;
    else if (sort->by)
        weight = sort_lookup_find(&sort->lookup, sort->call, *sort->by, element->member)
                     ? &sort->lookup.text
                     : NULL;
    sort_order_add(&sort->order, element->member, weight);
}

/* Fills sort->order. Returns false after replying with an error. */
static bool gather(struct sort *sort, const struct entry *entry, struct window *window)
{
    const struct value_ops *ops = value_ops_of(entry->type);
    size_t length = ops->length(entry);
    window->first = MIN((size_t)MAX(sort->offset, 0), length);
    window->count = MIN(length - window->first, sort->limit < 0 ? length : (size_t)sort->limit);
    if (sort->is_unsorted && ops->visit_range) {
        /* The value keeps its own order, so only the LIMIT window has to be read. */
        ops->visit_range(entry, window->first, window->count, sort->order.is_descending,
                         add_element, sort);
        window->first = 0;
        return true;
    }
    /* A set has no order of its own that a replica would share, or a script could rely on. */
    if (sort->is_unsorted && (sort->destination || sort->call->is_from_script)) {
        sort->is_unsorted = false;
        sort->order.is_alpha = true;
        sort->by = NULL;
    }
    sort->order.keeps_arrival = ops->order_counts;
    value_visit_all(entry, add_element, sort);
    if (sort->order.has_bad_number)
        return call_fail(sort->call, "ERR One or more scores can't be converted into double");
    if (!sort->is_unsorted && window->count > 0)
        sort_order_arrange(&sort->order, window->first + window->count);
    return true;
}

/* Pushes what each GET finds for each element onto `draft` or, if that is NULL, replies with it. */
static void write_results(struct sort *sort, struct window window, struct open_key *draft)
{
    for (size_t i = window.first; i < window.first + window.count; i++) {
        struct bytes element = sort_order_element(&sort->order, i);
        for (size_t j = 0; j < sort->gets.count; j++) {
            bool found = sort_lookup_find(&sort->lookup, sort->call, sort->gets.items[j], element);
            if (draft)
                list_value_push(draft, END_TAIL, found ? sort->lookup.text : BYTES(""));
            else if (found)
                reply_bulk(sort->call->reply, sort->lookup.text);
            else
                reply_null(sort->call->reply);
        }
    }
}

/* Writes one RPUSH of up to `left` elements, and returns how many it took. */
static size_t propagate_push(struct call *call, struct bytes name, struct list_reader *reader,
                             size_t left)
{
    struct bytes args[2 + PUSH_LIMIT_ELEMENTS] = {BYTES("RPUSH"), name};
    struct buffer texts = {0};
    size_t count = 0;
    for (; count < MIN(left, PUSH_LIMIT_ELEMENTS) && texts.size < PUSH_LIMIT_BYTES; count++) {
        args[2 + count] = list_reader_next(reader);
        buffer_append(&texts, args[2 + count]);
    }
    const char *copy = buffer_bytes(&texts).data;
    for (size_t i = 0; i < count; copy += args[2 + i++].size)
        args[2 + i].data = copy;
    call_propagate(call, args, 2 + count);
    buffer_free(&texts);
    return count;
}

static void propagate_list(struct call *call, struct bytes name)
{
    const struct entry *entry =
        store_read(call_store(call), call->db, name, call_hash(call, name), TOUCH_NO);
    struct list_reader reader;
    list_reader_start(&reader, entry, END_HEAD, 0);
    call_begin_multi(call);
    CALL_PROPAGATE(call, BYTES("UNLINK"), name);
    for (size_t left = list_value_length(entry); left > 0;)
        left -= propagate_push(call, name, &reader, left);
    call_end_multi(call);
}

static void store_results(struct sort *sort, struct window window)
{
    struct call *call = sort->call;
    struct open_key draft = key_draft(call_store(call), *sort->destination);
    write_results(sort, window, &draft);
    reply_count(call->reply, list_value_length(draft.entry));
    call_store_draft(call, *sort->destination, &draft, NOTIFY_LIST, "sortstore");
    /* Redis leaves the order of equal text weights to chance, so a Redis replica could sort
     * differently, and the result is replicated instead. Every other sort has one answer, and is
     * replicated as it came. */
    if (call->changed && sort->by && sort->order.is_alpha && !sort->is_unsorted &&
        !call_is_from_master(call))
        propagate_list(call, *sort->destination);
}

static void run(struct sort *sort)
{
    struct call *call = sort->call;
    struct window window = {0};
    const struct entry *entry = call_find_key(call, call->args[1], TOUCH_YES);
    if (entry && entry->type != TYPE_SET && entry->type != TYPE_ZSET &&
        !call_check_type(call, entry, TYPE_LIST))
        return;
    if (entry && !gather(sort, entry, &window))
        return;
    if (sort->gets.count == 0)
        words_add(&sort->gets, BYTES("#"));
    if (sort->destination) {
        store_results(sort, window);
        return;
    }
    reply_array(call->reply, window.count * sort->gets.count);
    write_results(sort, window, NULL);
}

/* Runs SORT and SORT_RO. */
static void sort_command(struct call *call)
{
    struct sort sort = {.call = call, .limit = -1};
    if (parse(&sort))
        run(&sort);
    words_free(&sort.gets);
    sort_order_free(&sort.order);
    sort_lookup_free(&sort.lookup);
}

/* The last STORE counts. */
static void find_destination(const struct bytes *args, size_t argc, struct words *keys)
{
    size_t found = 0;
    for (size_t i = 2; i + 1 < argc; i++) {
        if (bytes_is(args[i], "store"))
            found = ++i;
        else if (bytes_is(args[i], "by") || bytes_is(args[i], "get"))
            i++;
        else if (bytes_is(args[i], "limit"))
            i += 2;
    }
    if (found)
        words_add(keys, args[found]);
}

/* Patterns name keys that the arguments do not give. Having a finder at all makes COMMAND say so,
 * with the flag "movablekeys". */
static void find_nothing(const struct bytes *args, size_t argc, struct words *keys)
{
    (void)args, (void)argc, (void)keys;
}

/* clang-format off */
#define KEY_AND(find_more) {1, 1, 1, 0, find_more}
/* clang-format on */
#define SORT_SYNTAX "key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC|DESC] [ALPHA]"

static const struct command_row rows[] = {
    {"sort", sort_command, -2, CMD_WRITE | CMD_DENY_OOM | CMD_DANGEROUS | CMD_SORTS,
     KEY_AND(find_destination), SORT_SYNTAX " [STORE destination]",
     "Orders the elements of a list, set or sorted set, and returns or stores them."},
    {"sort_ro", sort_command, -2, CMD_READ | CMD_DANGEROUS | CMD_SORTS, KEY_AND(find_nothing),
     SORT_SYNTAX, "Orders the elements of a list, set or sorted set, and returns them."},
    {0},
};

const struct command_family sort_family = {"generic", "list", rows};
