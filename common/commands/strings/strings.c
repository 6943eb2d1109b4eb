#include "commands/shared/deadline.h"
#include "commands/shared/families.h"

/* The options of SET and GETEX. */
enum option {
    OPTION_NX = 1 << 0,
    OPTION_XX = 1 << 1,
    OPTION_GET = 1 << 2,
    OPTION_KEEPTTL = 1 << 3,
    OPTION_PERSIST = 1 << 4,
    OPTION_EX = 1 << 5, /* these four are in the order of enum deadline_unit */
    OPTION_PX = 1 << 6,
    OPTION_EXAT = 1 << 7,
    OPTION_PXAT = 1 << 8,
    CONDITIONS = OPTION_NX | OPTION_XX,
    DEADLINES = OPTION_EX | OPTION_PX | OPTION_EXAT | OPTION_PXAT,
    LIFETIMES = DEADLINES | OPTION_KEEPTTL | OPTION_PERSIST,
};

struct options {
    unsigned given;
    struct bytes amount; /* with one of DEADLINES */
};

static unsigned option_named(struct bytes name)
{
    if (name.size == 2)
        return bytes_is(name, "ex")   ? OPTION_EX
               : bytes_is(name, "px") ? OPTION_PX
               : bytes_is(name, "nx") ? OPTION_NX
               : bytes_is(name, "xx") ? OPTION_XX
                                      : 0;
    return bytes_is(name, "pxat")      ? OPTION_PXAT
           : bytes_is(name, "exat")    ? OPTION_EXAT
           : bytes_is(name, "get")     ? OPTION_GET
           : bytes_is(name, "keepttl") ? OPTION_KEEPTTL
           : bytes_is(name, "persist") ? OPTION_PERSIST
                                       : 0;
}

/* An option may be repeated, but excludes the others of its group. */
static bool parse_options(struct call *call, size_t first, unsigned allowed,
                          struct options *options)
{
    for (size_t i = first; i < call->argc; i++) {
        unsigned option = option_named(call->args[i]) & allowed;
        unsigned group = option & CONDITIONS ? CONDITIONS : option & LIFETIMES ? LIFETIMES : 0;
        if (!option || options->given & group & ~option ||
            (option & DEADLINES && i + 1 == call->argc))
            return call_fail_syntax(call);
        options->given |= option;
        if (option & DEADLINES)
            options->amount = call->args[++i];
    }
    return true;
}

static bool deadline_of(struct call *call, const struct options *options, int64_t *deadline_ms)
{
    unsigned option = options->given & DEADLINES;
    *deadline_ms = NO_DEADLINE;
    return !option || deadline_parse_positive(call, options->amount,
                                              (enum deadline_unit)__builtin_ctz(option / OPTION_EX),
                                              deadline_ms);
}

static ALWAYS_INLINE void reply_string(struct call *call, const struct entry *entry)
{
    if (entry)
        reply_bulk(call->reply, entry_bytes(entry));
    else
        reply_null(call->reply);
}

/* For the writes that also return the old value. */
static bool open_and_read(struct call *call, struct open_key *key)
{
    bool is_string = call_write_key(call, call->args[1], TYPE_STRING, key);
    call_count_read(call, key->name, key->entry);
    return is_string;
}

/* The same, for those that do not change the value. */
static bool open_to_read_and_expire(struct call *call, struct open_key *key)
{
    bool is_string = call_write_deadline(call, call->args[1], TYPE_STRING, key);
    call_count_read(call, key->name, key->entry);
    return is_string;
}

static void get_command(struct call *call)
{
    const struct entry *entry;
    if (call_read_key(call, call->args[1], TYPE_STRING, &entry))
        reply_string(call, entry);
}

/* Replicates the outcome: a SET with no condition, no GET and an absolute deadline. */
static void propagate_set(struct call *call, struct bytes value, unsigned given,
                          int64_t deadline_ms)
{
    char room[NUMBER_INTEGER_BYTES];
    if (given & DEADLINES)
        CALL_PROPAGATE(call, BYTES("SET"), call->args[1], value, BYTES("PXAT"),
                       number_format(room, deadline_ms));
    else if (given & OPTION_KEEPTTL)
        CALL_PROPAGATE(call, BYTES("SET"), call->args[1], value, BYTES("KEEPTTL"));
    else
        CALL_PROPAGATE(call, BYTES("SET"), call->args[1], value);
}

static void set_with(struct call *call, struct bytes value, const struct options *options)
{
    unsigned given = options->given;
    int64_t deadline_ms;
    struct open_key key;
    if (!deadline_of(call, options, &deadline_ms) ||
        !(given & OPTION_GET ? open_and_read(call, &key)
                             : call_write_key(call, call->args[1], TYPE_ANY, &key)))
        return;
    bool is_allowed = !(given & (key.entry ? OPTION_NX : OPTION_XX));
    if (given & OPTION_GET || !is_allowed)
        reply_string(call, given & OPTION_GET ? key.entry : NULL);
    else
        reply_ok(call->reply);
    if (!is_allowed)
        return;
    key_set_string(&key, value, given & OPTION_KEEPTTL ? key_deadline_ms(&key) : deadline_ms);
    call_changed(call, &key, NOTIFY_STRING, "set");
    if (given & DEADLINES)
        call_notify(call, &key, NOTIFY_GENERIC, "expire");
    if (given && !call_is_from_master(call))
        propagate_set(call, value, given, deadline_ms);
}

static void set_command(struct call *call)
{
    struct options options = {0};
    if (parse_options(call, 3, ~(unsigned)OPTION_PERSIST, &options))
        set_with(call, call->args[2], &options);
}

static void setex_command(struct call *call)
{
    set_with(call, call->args[3], &(struct options){OPTION_EX, call->args[2]});
}

static void psetex_command(struct call *call)
{
    set_with(call, call->args[3], &(struct options){OPTION_PX, call->args[2]});
}

static void getset_command(struct call *call)
{
    set_with(call, call->args[2], &(struct options){.given = OPTION_GET});
}

static void getex_command(struct call *call)
{
    struct options options = {0};
    struct open_key key;
    int64_t deadline_ms;
    if (!parse_options(call, 2, DEADLINES | OPTION_PERSIST, &options) ||
        !open_to_read_and_expire(call, &key) ||
        (key.entry && !deadline_of(call, &options, &deadline_ms)))
        return;
    reply_string(call, key.entry);
    if (key.entry && options.given & DEADLINES) {
        deadline_apply(call, &key, deadline_ms);
    } else if (options.given & OPTION_PERSIST && key_deadline_ms(&key) != NO_DEADLINE) {
        key_set_deadline(&key, NO_DEADLINE);
        call_changed(call, &key, NOTIFY_GENERIC, "persist");
        CALL_PROPAGATE(call, BYTES("PERSIST"), key.name);
    }
}

static void getdel_command(struct call *call)
{
    struct open_key key;
    if (!open_to_read_and_expire(call, &key))
        return;
    reply_string(call, key.entry);
    if (key.entry)
        deadline_delete(call, &key, call->node->config.lazy_user_del);
}

static void mget_command(struct call *call)
{
    reply_array(call->reply, call->argc - 1);
    for (size_t i = 1; i < call->argc; i++) {
        call_prefetch_keys(call, i, 1, 1);
        const struct entry *entry = call_find_key(call, call->args[i], TOUCH_YES);
        reply_string(call, entry && entry->type == TYPE_STRING ? entry : NULL);
    }
}

static void set_pairs(struct call *call)
{
    for (size_t i = 1; i < call->argc; i += 2) {
        struct open_key key;
        call_prefetch_keys(call, i, 1, 2);
        call_write_key(call, call->args[i], TYPE_ANY, &key);
        key_set_string(&key, call->args[i + 1], NO_DEADLINE);
        call_changed(call, &key, NOTIFY_STRING, "set");
    }
}

static void mset_command(struct call *call)
{
    if (call->argc % 2 == 0) {
        call_fail_arity(call);
        return;
    }
    set_pairs(call);
    reply_ok(call->reply);
}

/* Runs MSETNX and SETNX. */
static void msetnx_command(struct call *call)
{
    if (call->argc % 2 == 0) {
        call_fail_arity(call);
        return;
    }
    struct open_key key = {0};
    for (size_t i = 1; i < call->argc && !key.entry; i += 2)
        call_write_key(call, call->args[i], TYPE_ANY, &key);
    if (!key.entry)
        set_pairs(call);
    reply_count(call->reply, !key.entry);
}

static size_t size_of(const struct entry *entry)
{
    return entry ? entry_bytes(entry).size : 0;
}

static void strlen_command(struct call *call)
{
    const struct entry *entry;
    if (call_read_key(call, call->args[1], TYPE_STRING, &entry))
        reply_count(call->reply, size_of(entry));
}

static void write_at(struct call *call, struct open_key *key, uint64_t offset, struct bytes text,
                     const char *event)
{
    if (!call_check_string_size(call, offset + text.size))
        return;
    size_t old_size = size_of(key->entry);
    size_t size = MAX(old_size, offset + text.size);
    key_will_overwrite(key, offset, text.size);
    char *data = key_resize(key, TYPE_STRING, size);
    if (offset > old_size)
        memset(data + old_size, 0, offset - old_size);
    bytes_put(data + offset, text);
    call_changed(call, key, NOTIFY_STRING, event);
    reply_count(call->reply, size);
}

static void append_command(struct call *call)
{
    struct open_key key;
    if (call_write_key(call, call->args[1], TYPE_STRING, &key))
        write_at(call, &key, size_of(key.entry), call->args[2], "append");
}

static void setrange_command(struct call *call)
{
    int64_t offset;
    struct open_key key;
    if (!call_integer(call, call->args[2], &offset) ||
        (offset < 0 && !call_fail(call, "ERR offset is out of range")) ||
        !call_write_key(call, call->args[1], TYPE_STRING, &key))
        return;
    if (call->args[3].size == 0)
        reply_count(call->reply, size_of(key.entry));
    else
        write_at(call, &key, (uint64_t)offset, call->args[3], "setrange");
}

static void getrange_command(struct call *call)
{
    int64_t start, end;
    const struct entry *entry;
    if (!call_integer(call, call->args[2], &start) || !call_integer(call, call->args[3], &end) ||
        !call_read_key(call, call->args[1], TYPE_STRING, &entry))
        return;
    int64_t size = (int64_t)size_of(entry);
    int64_t first = start < 0 ? MAX(size + start, 0) : start;
    int64_t last = MIN(end < 0 ? MAX(size + end, 0) : end, size - 1);
    if (!entry || first > last || (start < 0 && end < 0 && start > end))
        reply_bulk(call->reply, BYTES(""));
    else
        reply_bulk(call->reply,
                   (struct bytes){entry_bytes(entry).data + first, (size_t)(last - first + 1)});
}

#define DEADLINE_SYNTAX "EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds"

static const struct command_row rows[] = {
    {"get", get_command, 2, CMD_READ | CMD_FAST, ONE_KEY, "key", "Returns a string."},
    {"set", set_command, -3, CMD_WRITE | CMD_DENY_OOM | CMD_QUICK, ONE_KEY,
     "key value [NX|XX] [GET] [" DEADLINE_SYNTAX "|KEEPTTL]",
     "Stores a string in place of any value."},
    {"setnx", msetnx_command, 3, CMD_WRITE | CMD_DENY_OOM | CMD_FAST, ONE_KEY, "key value",
     "Stores a string if the key is absent."},
    {"setex", setex_command, 4, CMD_WRITE | CMD_DENY_OOM | CMD_QUICK, ONE_KEY, "key seconds value",
     "Stores a string for some seconds."},
    {"psetex", psetex_command, 4, CMD_WRITE | CMD_DENY_OOM | CMD_QUICK, ONE_KEY,
     "key milliseconds value", "Stores a string for some milliseconds."},
    {"getset", getset_command, 3, CMD_WRITE | CMD_DENY_OOM | CMD_FAST, ONE_KEY, "key value",
     "Stores a string and returns the one before."},
    {"getex", getex_command, -2, CMD_WRITE | CMD_FAST, ONE_KEY, "key [" DEADLINE_SYNTAX "|PERSIST]",
     "Returns a string and changes its deadline."},
    {"getdel", getdel_command, 2, CMD_WRITE | CMD_FAST, REMOVED_KEYS(1), "key",
     "Returns a string and deletes it."},
    {"mget", mget_command, -2, CMD_READ | CMD_FAST, KEYS(1, -1, 1), "key [key ...]",
     "Returns several strings."},
    {"mset", mset_command, -3, CMD_WRITE | CMD_DENY_OOM | CMD_QUICK, KEYS(1, -1, 2),
     "key value [key value ...]", "Stores several strings."},
    {"msetnx", msetnx_command, -3, CMD_WRITE | CMD_DENY_OOM, KEYS(1, -1, 2),
     "key value [key value ...]", "Stores several strings if all the keys are absent."},
    {"strlen", strlen_command, 2, CMD_READ | CMD_FAST, ONE_KEY, "key",
     "Returns the length of a string."},
    {"append", append_command, 3, CMD_WRITE | CMD_DENY_OOM | CMD_FAST, ONE_KEY, "key value",
     "Adds bytes to the end of a string."},
    {"setrange", setrange_command, 4, CMD_WRITE | CMD_DENY_OOM, ONE_KEY, "key offset value",
     "Overwrites part of a string, padding it with zero bytes."},
    {"getrange", getrange_command, 4, CMD_READ, ONE_KEY, "key start end",
     "Returns part of a string."},
    {"substr", getrange_command, 4, CMD_READ, ONE_KEY, "key start end",
     "An older name for GETRANGE."},
    {0},
};

const struct command_family strings_family = {"string", "string", rows};
