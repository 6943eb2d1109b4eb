/* Sets, a member at a time. Commands that combine sets are in set_algebra.c. */
#include "commands/keys/scan.h"
#include "commands/shared/families.h"
#include "commands/shared/listing.h"
#include "commands/shared/sampling.h"
#include "store/types/set_value.h"

/* SPOP chooses at random, so it is replicated as SREM commands that name the chosen members. Each
 * ends once it has this many members or bytes. */
enum { SREM_LIMIT_MEMBERS = 512 };
#define SREM_LIMIT_BYTES (64 * KIB)

static bool read_set(struct call *call, const struct entry **entry)
{
    return call_read_key(call, call->args[1], TYPE_SET, entry);
}

static void change_members(struct call *call, bool (*change)(struct open_key *, struct bytes),
                           const char *event)
{
    struct open_key key;
    size_t changed = 0;
    if (!call_write_key(call, call->args[1], TYPE_SET, &key))
        return;
    for (size_t i = 2; i < call->argc; i++)
        changed += change(&key, call->args[i]);
    if (changed > 0)
        call_changed(call, &key, NOTIFY_SET, event);
    reply_count(call->reply, changed);
}

static void sadd_command(struct call *call)
{
    change_members(call, set_add, "sadd");
}

static void srem_command(struct call *call)
{
    change_members(call, set_remove, "srem");
}

/* Returns whether `from` had the member. */
static bool move_member(struct call *call, struct open_key *from, struct open_key *to,
                        struct bytes member)
{
    if (from->entry == to->entry)
        return set_contains(from->entry, member);
    if (!set_remove(from, member))
        return false;
    call_changed(call, from, NOTIFY_SET, "srem");
    if (set_add(to, member))
        call_changed(call, to, NOTIFY_SET, "sadd");
    return true;
}

/* Without a source, the type of the destination does not matter. */
static void smove_command(struct call *call)
{
    struct open_key from, to;
    call_write_key(call, call->args[1], TYPE_ANY, &from);
    call_write_key(call, call->args[2], TYPE_ANY, &to);
    if (!from.entry)
        reply_integer(call->reply, 0);
    else if (call_check_type(call, from.entry, TYPE_SET) &&
             call_check_type(call, to.entry, TYPE_SET))
        reply_integer(call->reply, move_member(call, &from, &to, call->args[3]));
}

static void announce_popped(void *context, const struct element *element)
{
    struct call *call = context;
    CALL_PROPAGATE(call, BYTES("SREM"), call->args[1], element->member);
    reply_bulk(call->reply, element->member);
}

/* One SREM in the making. Its members lie end to end in `text`, which moves as it grows, so `args`
 * has only their sizes until the last is in. */
struct removal {
    struct reply *reply;
    struct buffer text;
    size_t count;
    struct bytes args[2 + SREM_LIMIT_MEMBERS];
};

static void gather_popped(void *context, const struct element *element)
{
    struct removal *removal = context;
    reply_bulk(removal->reply, element->member);
    buffer_append(&removal->text, element->member);
    removal->args[2 + removal->count++].size = element->member.size;
}

static void propagate_removal(struct call *call, struct removal *removal)
{
    const char *at = buffer_bytes(&removal->text).data;
    removal->args[0] = BYTES("SREM");
    removal->args[1] = call->args[1];
    for (size_t i = 2; i < 2 + removal->count; at += removal->args[i++].size)
        removal->args[i].data = at;
    call_propagate(call, removal->args, 2 + removal->count);
    removal->count = removal->text.size = 0;
}

/* `count` is more than 0 and less than the set's length. */
static void pop_some(struct call *call, struct open_key *key, size_t count)
{
    struct removal removal = {call->reply};
    bool is_split = false;
    reply_set(call->reply, count);
    for (; count > 0; count--) {
        if (removal.count == SREM_LIMIT_MEMBERS || removal.text.size >= SREM_LIMIT_BYTES) {
            if (!is_split)
                call_begin_multi(call);
            is_split = true;
            propagate_removal(call, &removal);
        }
        set_pop(key, gather_popped, &removal);
    }
    propagate_removal(call, &removal);
    if (is_split)
        call_end_multi(call);
    buffer_free(&removal.text);
    call_changed(call, key, NOTIFY_SET, "spop");
}

static void pop_all(struct call *call, struct open_key *key)
{
    /* Redis reads the key once more here, which shows in keyspace_hits. */
    call_count_read(call, key->name, key->entry);
    listing_reply(call->reply, key->entry, reply_set, listing_reply_member);
    key_clear(key);
    call_notify(call, key, NOTIFY_SET, "spop");
    call_changed(call, key, NOTIFY_GENERIC, "del");
    CALL_PROPAGATE(call, BYTES("DEL"), key->name);
}

static void pop_counted(struct call *call)
{
    struct open_key key;
    int64_t count;
    if (!call_integer_in(call, call->args[2], 0, INT64_MAX,
                         "ERR value is out of range, must be positive", &count) ||
        !call_write_key(call, call->args[1], TYPE_SET, &key))
        return;
    if (!key.entry || count == 0)
        reply_set(call->reply, 0);
    else if ((size_t)count >= set_length(key.entry))
        pop_all(call, &key);
    else
        pop_some(call, &key, (size_t)count);
}

static void pop_one(struct call *call)
{
    struct open_key key;
    if (!call_write_key(call, call->args[1], TYPE_SET, &key))
        return;
    if (!key.entry) {
        reply_null(call->reply);
        return;
    }
    set_pop(&key, announce_popped, call);
    call_changed(call, &key, NOTIFY_SET, "spop");
}

static void spop_command(struct call *call)
{
    if (call->argc == 2)
        pop_one(call);
    else if (call->argc == 3)
        pop_counted(call);
    else
        call_fail_syntax(call);
}

static void scard_command(struct call *call)
{
    const struct entry *entry;
    if (read_set(call, &entry))
        reply_count(call->reply, set_length(entry));
}

static void sismember_command(struct call *call)
{
    const struct entry *entry;
    if (read_set(call, &entry))
        reply_integer(call->reply, set_contains(entry, call->args[2]));
}

static void smismember_command(struct call *call)
{
    const struct entry *entry;
    if (!read_set(call, &entry))
        return;
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++)
        reply_integer(call->reply, set_contains(entry, call->args[i]));
}

static void smembers_command(struct call *call)
{
    listing_command(call, TYPE_SET, reply_set, listing_reply_member);
}

static void srandmember_command(struct call *call)
{
    sampling_command(call, TYPE_SET, set_draw, NULL);
}

static void sscan_command(struct call *call)
{
    scan_collection(call, TYPE_SET);
}

static const struct command_row rows[] = {
    {"sadd", sadd_command, -3, CMD_WRITE | CMD_DENY_OOM | CMD_FAST, ONE_KEY,
     "key member [member ...]", "Adds members to a set and counts the new ones."},
    {"srem", srem_command, -3, CMD_WRITE | CMD_FAST, ONE_KEY, "key member [member ...]",
     "Removes members from a set."},
    {"smove", smove_command, 4, CMD_WRITE | CMD_FAST, KEYS(1, 2, 1), "source destination member",
     "Takes a member out of one set and adds it to another."},
    {"spop", spop_command, -2, CMD_WRITE | CMD_FAST | CMD_COUNTED, ONE_KEY, "key [count]",
     "Removes random members and returns them."},
    {"scard", scard_command, 2, CMD_READ | CMD_FAST, ONE_KEY, "key",
     "Counts the members of a set."},
    {"sismember", sismember_command, 3, CMD_READ | CMD_FAST, ONE_KEY, "key member",
     "Says whether a set has a member."},
    {"smismember", smismember_command, -3, CMD_READ | CMD_FAST, ONE_KEY, "key member [member ...]",
     "Says for each of several members whether a set has it."},
    {"smembers", smembers_command, 2, CMD_READ, ONE_KEY, "key", "Returns every member of a set."},
    {"srandmember", srandmember_command, -2, CMD_READ, ONE_KEY, "key [count]",
     "Returns random members, which may repeat if the count is negative."},
    {"sscan", sscan_command, -3, CMD_READ, ONE_KEY, "key cursor [MATCH pattern] [COUNT count]",
     "Goes through a set a few members at a time."},
    {0},
};

const struct command_family sets_family = {"set", "set", rows};
