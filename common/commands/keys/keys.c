/* Commands on keys of any type. */
#include "commands/shared/families.h"
#include "server/exec/call.h"
#include "store/visible_keys.h"

static void open_target(struct call *call, int db, struct bytes name, struct open_key *key)
{
    store_open_to_replace(call_store(call), db, name, call_hash(call, name), key);
}

static void delete_keys(struct call *call, enum freeing freeing)
{
    size_t count = 0;
    for (size_t i = 1; i < call->argc; i++) {
        struct open_key key;
        call_prefetch_keys(call, i, 1, 1);
        open_target(call, call->db, call->args[i], &key);
        if (!key.entry)
            continue;
        key_delete(&key, freeing);
        call_changed(call, &key, NOTIFY_GENERIC, "del");
        count++;
    }
    reply_count(call->reply, count);
}

static void del_command(struct call *call)
{
    delete_keys(call, call->node->config.lazy_user_del ? FREE_LATER : FREE_NOW);
}

static void unlink_command(struct call *call)
{
    delete_keys(call, FREE_LATER);
}

static void count_keys(struct call *call, enum touch touch)
{
    size_t count = 0;
    for (size_t i = 1; i < call->argc; i++) {
        call_prefetch_keys(call, i, 1, 1);
        count += call_find_key(call, call->args[i], touch) != NULL;
    }
    reply_count(call->reply, count);
}

static void exists_command(struct call *call)
{
    count_keys(call, TOUCH_NO);
}

static void touch_command(struct call *call)
{
    count_keys(call, TOUCH_YES);
}

static void type_command(struct call *call)
{
    const struct entry *entry = call_find_key(call, call->args[1], TOUCH_NO);
    reply_status(call->reply, "%s", value_type_name(entry ? entry->type : TYPE_ANY));
}

static void open_source(struct call *call, struct open_key *key)
{
    call_write_key(call, call->args[1], TYPE_ANY, key);
}

/* Returns false after replying with an error. */
static bool rename_key(struct call *call, bool replaces, bool *renamed)
{
    struct open_key from, to;
    open_source(call, &from);
    if (!from.entry)
        return call_fail(call, "ERR no such key");
    open_target(call, call->db, call->args[2], &to);
    *renamed = !to.entry || (replaces && to.entry != from.entry);
    if (*renamed) {
        key_move(&to, &from);
        call_created(call, &to);
        call_changed(call, &from, NOTIFY_GENERIC, "rename_from");
        call_changed(call, &to, NOTIFY_GENERIC, "rename_to");
    }
    return true;
}

static void rename_command(struct call *call)
{
    bool renamed;
    if (rename_key(call, true, &renamed))
        reply_ok(call->reply);
}

static void renamenx_command(struct call *call)
{
    bool renamed = false;
    if (rename_key(call, false, &renamed))
        reply_count(call->reply, renamed);
}

static bool check_distinct(struct call *call, int db, struct bytes name)
{
    return db != call->db || !bytes_equal(name, call->args[1]) ||
           call_fail(call, "ERR source and destination objects are the same");
}

static void move_command(struct call *call)
{
    int db;
    if (!call_database(call, call->args[2], &db) || !check_distinct(call, db, call->args[1]))
        return;
    struct open_key from, to = {0};
    open_source(call, &from);
    if (from.entry)
        open_target(call, db, call->args[1], &to);
    bool moves = from.entry && !to.entry;
    if (moves) {
        key_move(&to, &from);
        call_created(call, &to);
        call_changed(call, &from, NOTIFY_GENERIC, "move_from");
        call_changed(call, &to, NOTIFY_GENERIC, "move_to");
    }
    reply_count(call->reply, moves);
}

static bool parse_copy_options(struct call *call, int *db, bool *replaces)
{
    for (size_t i = 3; i < call->argc; i++) {
        if (bytes_is(call->args[i], "replace"))
            *replaces = true;
        else if (!bytes_is(call->args[i], "db") || i + 1 == call->argc)
            return call_fail_syntax(call);
        else if (!call_database(call, call->args[++i], db))
            return false;
    }
    return true;
}

static void copy_command(struct call *call)
{
    int db = call->db;
    bool replaces = false;
    if (!parse_copy_options(call, &db, &replaces) || !check_distinct(call, db, call->args[2]))
        return;
    const struct entry *from = call_find_key(call, call->args[1], TOUCH_YES);
    struct open_key to = {0};
    if (from)
        open_target(call, db, call->args[2], &to);
    bool copies = from && (!to.entry || replaces);
    if (copies) {
        key_clear(&to);
        value_copy(&to, from);
        key_set_deadline(&to, entry_deadline_ms(from));
        call_created(call, &to);
        call_changed(call, &to, NOTIFY_GENERIC, "copy_to");
    }
    reply_count(call->reply, copies);
}

static void randomkey_command(struct call *call)
{
    const struct entry *entry = visible_keys_draw(call_store(call), call->db);
    if (entry)
        reply_bulk(call->reply, entry_name(entry));
    else
        reply_null(call->reply);
}

static const struct command_row rows[] = {
    {"del", del_command, -2, CMD_WRITE | CMD_QUICK, REMOVED_KEYS(-1), "key [key ...]",
     "Deletes keys."},
    {"unlink", unlink_command, -2, CMD_WRITE | CMD_FAST, REMOVED_KEYS(-1), "key [key ...]",
     "Deletes keys, freeing large values on another thread."},
    {"exists", exists_command, -2, CMD_READ | CMD_FAST, KEYS(1, -1, 1), "key [key ...]",
     "Counts the keys that exist."},
    {"touch", touch_command, -2, CMD_READ | CMD_FAST, KEYS(1, -1, 1), "key [key ...]",
     "Marks keys as used, and counts those that exist."},
    {"type", type_command, 2, CMD_READ | CMD_FAST, ONE_KEY, "key", "Returns the type of a value."},
    {"rename", rename_command, 3, CMD_WRITE, KEYS(1, 2, 1), "key newkey",
     "Gives a value and its deadline another name."},
    {"renamenx", renamenx_command, 3, CMD_WRITE | CMD_FAST, KEYS(1, 2, 1), "key newkey",
     "Renames a key if the new name is free."},
    {"move", move_command, 3, CMD_WRITE | CMD_FAST, ONE_KEY, "key db",
     "Moves a key and its deadline to another database."},
    {"copy", copy_command, -3, CMD_WRITE | CMD_DENY_OOM, KEYS(1, 2, 1),
     "source destination [DB db] [REPLACE]", "Copies a value and its deadline."},
    {"randomkey", randomkey_command, 1, CMD_READ | CMD_DRAWS_KEY, NO_KEYS, "",
     "Returns the name of some key."},
    {0},
};

const struct command_family keys_family = {"generic", "keyspace", rows};
