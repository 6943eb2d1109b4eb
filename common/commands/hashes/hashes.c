/* Hashes. */
#include "commands/keys/scan.h"
#include "commands/shared/families.h"
#include "commands/shared/listing.h"
#include "commands/shared/sampling.h"
#include "commands/strings/counters.h"
#include "store/types/hash_value.h"

#include <math.h>

static bool read_hash(struct call *call, const struct entry **entry)
{
    return call_read_key(call, call->args[1], TYPE_HASH, entry);
}

static bool open_hash(struct call *call, struct open_key *key)
{
    return call_write_key(call, call->args[1], TYPE_HASH, key);
}

/* Counts the fields that are new. Returns false after replying with an error. */
static bool set_fields(struct call *call, size_t *added)
{
    struct open_key key;
    *added = 0;
    if (call->argc % 2 != 0)
        return call_fail_arity(call);
    if (!open_hash(call, &key))
        return false;
    for (size_t i = 2; i < call->argc; i += 2) {
        struct hash_field field;
        *added += !hash_find(key.entry, call->args[i], &field);
        hash_put(&key, &field, call->args[i + 1]);
    }
    call_changed(call, &key, NOTIFY_HASH, "hset");
    return true;
}

static void hset_command(struct call *call)
{
    size_t added;
    if (set_fields(call, &added))
        reply_count(call->reply, added);
}

static void hmset_command(struct call *call)
{
    size_t added;
    if (set_fields(call, &added))
        reply_ok(call->reply);
}

static void hsetnx_command(struct call *call)
{
    struct open_key key;
    struct hash_field field;
    if (!open_hash(call, &key))
        return;
    if (!hash_find(key.entry, call->args[2], &field)) {
        hash_put(&key, &field, call->args[3]);
        call_changed(call, &key, NOTIFY_HASH, "hset");
    }
    reply_integer(call->reply, !field.exists);
}

static void hdel_command(struct call *call)
{
    struct open_key key;
    size_t removed = 0;
    if (!open_hash(call, &key))
        return;
    for (size_t i = 2; i < call->argc; i++)
        removed += hash_remove(&key, call->args[i]);
    if (removed > 0)
        call_changed(call, &key, NOTIFY_HASH, "hdel");
    reply_count(call->reply, removed);
}

static void hincrby_command(struct call *call)
{
    struct open_key key;
    struct hash_field field;
    int64_t increment;
    int64_t value = 0;
    if (!call_integer(call, call->args[3], &increment) || !open_hash(call, &key))
        return;
    if (hash_find(key.entry, call->args[2], &field) && !number_parse(field.value.text, &value)) {
        call_fail(call, "ERR hash value is not an integer");
        return;
    }
    if (!counter_add(call, value, increment, &value))
        return;
    char room[NUMBER_INTEGER_BYTES];
    hash_put(&key, &field, number_format(room, value));
    call_changed(call, &key, NOTIFY_HASH, "hincrby");
    reply_integer(call->reply, value);
}

static bool parse_finite(struct call *call, struct bytes text, long double *value)
{
    return counter_parse_decimal(call, text, value) &&
           (isfinite(*value) || call_fail(call, "ERR value is NaN or Infinity"));
}

static void hincrbyfloat_command(struct call *call)
{
    struct open_key key;
    struct hash_field field;
    long double increment;
    long double value = 0;
    if (!parse_finite(call, call->args[3], &increment) || !open_hash(call, &key))
        return;
    if (hash_find(key.entry, call->args[2], &field) &&
        !number_parse_decimal(field.value.text, &value)) {
        call_fail(call, "ERR hash value is not a float");
        return;
    }
    char room[NUMBER_DECIMAL_BYTES];
    struct bytes sum;
    if (!counter_add_decimal(call, value, increment, room, &sum))
        return;
    hash_put(&key, &field, sum);
    call_changed(call, &key, NOTIFY_HASH, "hincrbyfloat");
    CALL_PROPAGATE(call, BYTES("HSET"), key.name, call->args[2], sum);
    reply_bulk(call->reply, sum);
}

static void reply_field(struct reply *reply, const struct entry *entry, struct bytes name)
{
    struct hash_field field;
    if (hash_find(entry, name, &field))
        reply_bulk(reply, field.value.text);
    else
        reply_null(reply);
}

static void hget_command(struct call *call)
{
    const struct entry *entry;
    if (read_hash(call, &entry))
        reply_field(call->reply, entry, call->args[2]);
}

static void hmget_command(struct call *call)
{
    const struct entry *entry;
    if (!read_hash(call, &entry))
        return;
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++)
        reply_field(call->reply, entry, call->args[i]);
}

static void hexists_command(struct call *call)
{
    const struct entry *entry;
    struct hash_field field;
    if (read_hash(call, &entry))
        reply_integer(call->reply, hash_find(entry, call->args[2], &field));
}

static void hstrlen_command(struct call *call)
{
    const struct entry *entry;
    struct hash_field field;
    if (read_hash(call, &entry))
        reply_count(call->reply,
                    hash_find(entry, call->args[2], &field) ? field.value.text.size : 0);
}

static void hlen_command(struct call *call)
{
    const struct entry *entry;
    if (read_hash(call, &entry))
        reply_count(call->reply, hash_length(entry));
}

static void reply_value(void *reply, const struct element *element)
{
    reply_bulk(reply, element->value);
}

static void reply_pair(void *reply, const struct element *element)
{
    reply_bulk(reply, element->member);
    reply_bulk(reply, element->value);
}

static void hkeys_command(struct call *call)
{
    listing_command(call, TYPE_HASH, reply_array, listing_reply_member);
}

static void hvals_command(struct call *call)
{
    listing_command(call, TYPE_HASH, reply_array, reply_value);
}

static void hgetall_command(struct call *call)
{
    listing_command(call, TYPE_HASH, reply_map, reply_pair);
}

static void hrandfield_command(struct call *call)
{
    sampling_command(call, TYPE_HASH, hash_draw, "withvalues");
}

static void hscan_command(struct call *call)
{
    scan_collection(call, TYPE_HASH);
}

enum { PUTS = CMD_WRITE | CMD_DENY_OOM | CMD_FAST, LOOKS = CMD_READ | CMD_FAST };

static const struct command_row rows[] = {
    {"hset", hset_command, -4, PUTS, ONE_KEY, "key field value [field value ...]",
     "Stores fields in a hash and counts the new ones."},
    {"hmset", hmset_command, -4, PUTS, ONE_KEY, "key field value [field value ...]",
     "An older form of HSET that replies OK."},
    {"hsetnx", hsetnx_command, 4, PUTS, ONE_KEY, "key field value",
     "Stores a field if the hash lacks it."},
    {"hdel", hdel_command, -3, CMD_WRITE | CMD_FAST, ONE_KEY, "key field [field ...]",
     "Removes fields from a hash."},
    {"hincrby", hincrby_command, 4, PUTS, ONE_KEY, "key field increment",
     "Adds to the integer in a field."},
    {"hincrbyfloat", hincrbyfloat_command, 4, PUTS, ONE_KEY, "key field increment",
     "Adds to the decimal number in a field."},
    {"hget", hget_command, 3, LOOKS, ONE_KEY, "key field", "Returns the value of a field."},
    {"hmget", hmget_command, -3, LOOKS, ONE_KEY, "key field [field ...]",
     "Returns the values of several fields."},
    {"hexists", hexists_command, 3, LOOKS, ONE_KEY, "key field",
     "Says whether a hash has a field."},
    {"hstrlen", hstrlen_command, 3, LOOKS, ONE_KEY, "key field",
     "Returns the length of a field's value."},
    {"hlen", hlen_command, 2, LOOKS, ONE_KEY, "key", "Counts the fields of a hash."},
    {"hkeys", hkeys_command, 2, CMD_READ, ONE_KEY, "key", "Returns every field name of a hash."},
    {"hvals", hvals_command, 2, CMD_READ, ONE_KEY, "key", "Returns every value of a hash."},
    {"hgetall", hgetall_command, 2, CMD_READ, ONE_KEY, "key",
     "Returns every field of a hash with its value."},
    {"hrandfield", hrandfield_command, -2, CMD_READ, ONE_KEY, "key [count [WITHVALUES]]",
     "Returns random fields, which may repeat if the count is negative."},
    {"hscan", hscan_command, -3, CMD_READ, ONE_KEY, "key cursor [MATCH pattern] [COUNT count]",
     "Goes through a hash a few fields at a time."},
    {0},
};

const struct command_family hashes_family = {"hash", "hash", rows};
