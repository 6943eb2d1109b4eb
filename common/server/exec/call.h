/* One run of one command, and what commands do with it.
 *
 * A command opens its keys, changes them with store/key.h, reports each change with
 * call_changed, and writes exactly one reply. If it changed something it is written verbatim to
 * the replication stream, unless it has written a replacement with call_propagate. It checks its
 * arguments before it changes anything: a command that replies with an error has changed
 * nothing. */
#pragma once

#include "server/client/client.h"
#include "server/exec/key_changes.h"
#include "server/node/node.h"
#include "store/key.h"
#include "store/types/value_types.h"

static inline struct store *call_store(const struct call *call)
{
    return &call->node->store;
}

static inline int64_t call_now_ms(const struct call *call)
{
    return call->node->store.now_ms;
}

/* Whether the command comes from a master, which has made every decision already. */
static inline bool call_is_from_master(const struct call *call)
{
    return call->client->modes & MODE_MASTER;
}

static inline uint64_t call_hash(const struct call *call, struct bytes name)
{
    if (LIKELY(call->has_key_hash && name.data == call->args[1].data &&
               name.size == call->args[1].size))
        return call->key_hash;
    return store_hash(call_store(call), name);
}

/* Replies -WRONGTYPE and returns false if `entry` is of another type. NULL and TYPE_ANY pass. */
static inline bool call_check_type(struct call *call, const struct entry *entry,
                                   enum value_type type)
{
    if (LIKELY(!entry || type == TYPE_ANY || entry->type == type))
        return true;
    reply_error(call->reply, "WRONGTYPE Operation against a key holding the wrong kind of value");
    return false;
}

/* Counts a hit or a miss. */
static inline void call_count_read(struct call *call, struct bytes name, const struct entry *entry)
{
    if (LIKELY(entry)) {
        call->node->stats.keyspace_hits++;
        return;
    }
    call->node->stats.keyspace_misses++;
    key_changes_notify(call->node, NOTIFY_MISS, "keymiss", call->db, name);
}

/* Looks up a key of any type for reading, and counts the hit or miss. */
static ALWAYS_INLINE const struct entry *call_find_key(struct call *call, struct bytes name,
                                                       enum touch touch)
{
    const struct entry *entry =
        store_read(call_store(call), call->db, name, call_hash(call, name), touch);
    call_count_read(call, name, entry);
    return entry;
}

/* Looks up a key for reading. `*entry` is NULL for a missing key. Returns false after replying
 * -WRONGTYPE. */
static ALWAYS_INLINE bool call_read_key(struct call *call, struct bytes name, enum value_type type,
                                        const struct entry **entry)
{
    *entry = call_find_key(call, name, TOUCH_YES);
    return call_check_type(call, *entry, type);
}

/* Opens a key for writing. Returns false after replying -WRONGTYPE. */
static inline bool call_write_key(struct call *call, struct bytes name, enum value_type type,
                                  struct open_key *key)
{
    store_open(call_store(call), call->db, name, call_hash(call, name), key);
    return call_check_type(call, key->entry, type);
}

/* As call_write_key, for a command that leaves the value alone unless it deletes the key. */
static inline bool call_write_deadline(struct call *call, struct bytes name, enum value_type type,
                                       struct open_key *key)
{
    store_open_for_deadline(call_store(call), call->db, name, call_hash(call, name), key);
    return call_check_type(call, key->entry, type);
}

/* For a loop that opens args[first], args[first + step] and so on to the end. Called with each
 * `index`, it fetches the keys into the cache a batch at a time. */
void call_prefetch_keys(struct call *call, size_t index, size_t first, size_t step);

void call_drop_if_empty(struct call *call, struct open_key *key);

/* Reports a change to `key`, as the keyspace event `event` of that class. It aborts transactions
 * that watch the key and wakes clients blocked on it. A collection left empty is deleted. */
static inline void call_changed(struct call *call, struct open_key *key,
                                enum notify_class event_class, const char *event)
{
    call->changed = true;
    key_changes_report(call->node, key, event_class, event);
    if (key->entry && value_ops_of(key->entry->type)->is_deleted_when_empty)
        call_drop_if_empty(call, key);
}

/* Publishes one more event for a key, without reporting a change. */
static inline void call_notify(struct call *call, const struct open_key *key,
                               enum notify_class event_class, const char *event)
{
    key_changes_notify(call->node, event_class, event, key->db, key->name);
}

/* call_changed publishes "new" by itself. This is for a command in which that event comes before
 * another key's, or is due although the key had a value before. */
static inline void call_created(struct call *call, struct open_key *key)
{
    key->was_absent = false;
    call_notify(call, key, NOTIFY_NEW, "new");
}

/* Puts the value of `draft` under `name`, with no deadline and in place of any value there, and
 * reports `event`. An empty draft deletes the key instead. For the commands that end in STORE. */
void call_store_draft(struct call *call, struct bytes name, struct open_key *draft,
                      enum notify_class event_class, const char *event);

/* Writes a command to the replication stream in place of this one. Call it after opening every
 * key. */
static inline void call_propagate(struct call *call, const struct bytes *args, size_t count)
{
    call->propagated = true;
    if (!call_is_from_master(call))
        repl_stream_write(&call->node->repl_stream, call->db, args, count);
}

#define CALL_PROPAGATE(call, ...)                                                                  \
    call_propagate(call, (const struct bytes[]){__VA_ARGS__},                                      \
                   sizeof((const struct bytes[]){__VA_ARGS__}) / sizeof(struct bytes))

/* Around several call_propagate, so that replicas apply them as one. */
void call_begin_multi(struct call *call);
void call_end_multi(struct call *call);

/* These reply with Redis's error and return false. */
bool call_fail(struct call *call, const char *error);
bool call_fail_syntax(struct call *call);
bool call_fail_arity(struct call *call);
bool call_fail_subcommand(struct call *call); /* too many arguments for it */

/* These return false after replying with Redis's error. */
bool call_integer(struct call *call, struct bytes text, int64_t *value);
bool call_double(struct call *call, struct bytes text, double *value);
bool call_database(struct call *call, struct bytes text, int *db);

/* As call_integer, within a range. `error`, unless NULL, replaces the text for either fault. */
bool call_integer_in(struct call *call, struct bytes text, int64_t min, int64_t max,
                     const char *error, int64_t *value);

/* Whether a string may be this long. */
bool call_check_string_size(struct call *call, uint64_t size);
