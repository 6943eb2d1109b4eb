/* KEYS and the SCAN family. */
#include "commands/keys/scan.h"

#include "base/glob.h"
#include "commands/shared/families.h"

/* A sparse table may take this many visits for each item asked for. */
enum { VISITS_PER_ITEM = 10 };

struct scan {
    struct call *call;
    uint64_t cursor;
    int64_t wanted;
    const struct bytes *pattern;
    const struct bytes *type_name;
    enum value_type type; /* of the collection; TYPE_ANY for the keys */
    size_t position;
    int64_t seen;
    int64_t visits;
    size_t replied;
    struct buffer entries; /* of pointers */
};

static bool parse_cursor(struct scan *scan, struct bytes text)
{
    bool negative = bytes_starts_with(text, BYTES("-"));
    if (text.size > 0 &&
        !number_parse_unsigned(bytes_skip(text, negative || text.data[0] == '+'), &scan->cursor))
        return call_fail(scan->call, "ERR invalid cursor");
    scan->cursor = negative ? 0 - scan->cursor : scan->cursor;
    return true;
}

static bool parse_options(struct scan *scan, size_t first)
{
    struct call *call = scan->call;
    for (size_t i = first; i < call->argc; i += 2) {
        const struct bytes *value = &call->args[i + 1];
        if (i + 1 == call->argc)
            return call_fail_syntax(call);
        if (bytes_is(call->args[i], "match"))
            scan->pattern = value;
        else if (bytes_is(call->args[i], "type") && scan->type == TYPE_ANY)
            scan->type_name = value;
        else if (!bytes_is(call->args[i], "count"))
            return call_fail_syntax(call);
        else if (!call_integer(call, *value, &scan->wanted) ||
                 (scan->wanted < 1 && !call_fail_syntax(call)))
            return false;
    }
    return true;
}

static bool goes_on(struct scan *scan)
{
    return scan->cursor != 0 && scan->seen < scan->wanted &&
           ++scan->visits / VISITS_PER_ITEM < scan->wanted;
}

static bool matches(const struct scan *scan, struct bytes name)
{
    return !scan->pattern || glob_match(*scan->pattern, name);
}

static void reply_page(struct scan *scan)
{
    struct reply *reply = scan->call->reply;
    char digits[NUMBER_INTEGER_BYTES];
    char room[RESP_HEADER_BYTES + RESP_BULK_EXTRA_BYTES + sizeof digits];
    struct bytes cursor = {digits, (size_t)(number_put_unsigned(digits, scan->cursor) - digits)};
    char *end = resp_put_bulk(resp_put_header(room, '*', 2), cursor);
    reply_insert_array(reply, scan->position, scan->replied);
    buffer_splice(&reply->out.buffer, scan->position, 0,
                  (struct bytes){room, (size_t)(end - room)});
}

static void gather_entry(void *context, void *entry)
{
    struct scan *scan = context;
    PREFETCH(entry);
    buffer_append(&scan->entries, (struct bytes){(const char *)&entry, sizeof entry});
    scan->seen++;
}

static void reply_entry(struct scan *scan, struct entry *entry, bool expires_it)
{
    struct store *store = call_store(scan->call);
    struct bytes name = entry_name(entry);
    if (!matches(scan, name))
        return;
    if (entry_is_due(entry, store->now_ms)) {
        if (expires_it)
            store_meet_overdue(store, scan->call->db, store_hash(store, name), entry);
    } else if (!scan->type_name || bytes_is(*scan->type_name, value_type_name(entry->type))) {
        reply_bulk(scan->call->reply, name);
        scan->replied++;
    }
}

/* Entries are gathered first: their cache misses overlap, and expiry may then change the table. */
static void reply_some_keys(struct scan *scan, bool expires_them)
{
    const struct table *table = &store_space(call_store(scan->call), scan->call->db)->table;
    scan->entries.size = 0;
    do
        scan->cursor = table_scan(table, scan->cursor, gather_entry, scan);
    while (goes_on(scan));
    for (size_t i = 0; i < scan->entries.size / sizeof(void *); i++)
        reply_entry(scan, ((struct entry **)(void *)scan->entries.data)[i], expires_them);
}

static struct scan scan_for(struct call *call, enum value_type type)
{
    enum { DEFAULT_COUNT = 10 };
    return (struct scan){.call = call,
                         .wanted = DEFAULT_COUNT,
                         .type = type,
                         .position = reply_position(call->reply)};
}

static void scan_command(struct call *call)
{
    struct scan scan = scan_for(call, TYPE_ANY);
    if (!parse_cursor(&scan, call->args[1]) || !parse_options(&scan, 2))
        return;
    reply_some_keys(&scan, true);
    reply_page(&scan);
    buffer_free(&scan.entries);
}

/* KEYS hides expired keys without deleting them, because a table that shrank in mid-pass could show
 * a key twice. */
static void keys_command(struct call *call)
{
    struct scan scan = scan_for(call, TYPE_ANY);
    scan.pattern = &call->args[1];
    scan.wanted = BATCH_REQUESTS;
    do {
        scan.seen = scan.visits = 0;
        reply_some_keys(&scan, false);
    } while (scan.cursor);
    reply_insert_array(call->reply, scan.position, scan.replied);
    buffer_free(&scan.entries);
}

static void reply_element(void *context, const struct element *element)
{
    struct scan *scan = context;
    struct reply *reply = scan->call->reply;
    char room[NUMBER_DOUBLE_BYTES];
    scan->seen++;
    if (!matches(scan, element->member))
        return;
    reply_bulk(reply, element->member);
    enum element_extra extra = value_ops_of(scan->type)->extra;
    if (extra == EXTRA_VALUE)
        reply_bulk(reply, element->value);
    else if (extra == EXTRA_SCORE)
        reply_bulk(reply, number_format_double(room, element->score));
    scan->replied += extra == EXTRA_NONE ? 1 : 2;
}

void scan_collection(struct call *call, enum value_type type)
{
    struct scan scan = scan_for(call, type);
    const struct entry *entry;
    if (!parse_cursor(&scan, call->args[2]) || !call_read_key(call, call->args[1], type, &entry) ||
        (entry && !parse_options(&scan, 3)))
        return;
    do
        scan.cursor =
            entry ? value_ops_of(type)->visit(entry, scan.cursor, reply_element, &scan) : 0;
    while (goes_on(&scan));
    reply_page(&scan);
}

static const struct command_row rows[] = {
    {"keys", keys_command, 2, CMD_READ | CMD_DANGEROUS, NO_KEYS, "pattern",
     "Returns every key that matches a pattern."},
    {"scan", scan_command, -2, CMD_READ, NO_KEYS,
     "cursor [MATCH pattern] [COUNT count] [TYPE type]", "Goes through the keys a few at a time."},
    {0},
};

const struct command_family scan_family = {"generic", "keyspace", rows};
