/* All of a node's keys. The store knows no network and no clock: it is told the time.
 *
 * Commands reach a key through store_read, to read it, or store_open, to write it. Lazy expiry,
 * access statistics and saving a key for a running snapshot before it changes all happen in those
 * two, so no command has to remember them. */
#pragma once

#include "store/access.h"
#include "store/walk.h"

/* Sizes up to which a collection stays packed. */
struct pack_limits {
    int64_t hash_entries;
    int64_t hash_value_bytes;
    int64_t set_integers;
    int64_t set_entries;
    int64_t set_value_bytes;
    int64_t zset_entries;
    int64_t zset_value_bytes;
    int64_t list_size; /* elements if positive; -1 to -5 are 4, 8, 16, 32 and 64 KiB */
};

struct open_key;

struct store {
    struct dataset dataset;

    /* The numbers of the databases that have keys or lately had some, in no order. Work that
     * concerns every key goes through these, so empty databases cost it nothing. */
    int *used_dbs;
    int used_count;

    int64_t now_ms;
    int64_t cutoff_ms; /* deadlines before it have passed: now_ms, or 0 to see every key held */
    int64_t wake_ms;   /* when store_maintain is next needed */
    bool may_have_due_keys; /* set by store_maintain, and cleared by active expiry */
    int expiring_db;        /* where active expiry goes on, as an index of `used_dbs` */
    struct access_clock access;
    struct random random;
    struct pack_limits limits;
    bool frees_overwritten_later;
    struct walk walk;
    struct garbage garbage; /* for the server to free on another thread */

    /* Called when store_read or store_open meets a key past its deadline. It may delete the key or
     * leave it hidden, but must delete a key that is being opened for writing. */
    void (*on_overdue)(void *context, struct open_key *key);
    void *context;

    struct hash_secret secret;
};

/* A key that is open for writing, whether or not it has a value. Change it with store/key.h. It is
 * valid until the key is changed through another handle. */
struct open_key {
    struct store *store;
    struct keyspace *space; /* NULL for a draft */
    int db;
    struct bytes name;
    uint64_t hash;
    struct entry *entry; /* NULL if there is no value */
    bool was_absent;     /* when it was opened */
};

enum touch { TOUCH_NO, TOUCH_YES }; /* whether a read counts as a use */

void store_init(struct store *store, int databases, const struct hash_secret *secret,
                uint64_t seed);
void store_destroy(struct store *store);

static inline void store_set_time(struct store *store, int64_t now_ms)
{
    store->now_ms = store->cutoff_ms = now_ms;
}

/* Between these two calls a key past its deadline is found like any other. That is for commands
 * from a master or from the AOF, where only a DEL ends a key. */
static inline void store_show_expired_keys(struct store *store)
{
    store->cutoff_ms = 0;
}

static inline void store_hide_expired_keys(struct store *store)
{
    store->cutoff_ms = store->now_ms;
}

static inline uint64_t store_hash(const struct store *store, struct bytes name)
{
    return hash_bytes(&store->secret, name);
}

static inline struct keyspace *store_space(const struct store *store, int db)
{
    return store->dataset.spaces[db];
}

static inline struct keyspace *store_used_space(const struct store *store, int index)
{
    return store_space(store, store->used_dbs[index]);
}

/* To be called before a key is added to a database that is not marked as used. */
void store_mark_used(struct store *store, int db);

/* Keys held, overdue ones too. */
size_t store_key_count(const struct store *store);

/* Returns a handle on an entry that was found without store_open. It is good only for
 * key_delete. */
struct open_key store_handle(struct store *store, int db, uint64_t hash, struct entry *entry);

void store_meet_overdue(struct store *store, int db, uint64_t hash, struct entry *entry);

/* Returns the entry, or NULL if the key is absent or past its deadline. */
static ALWAYS_INLINE const struct entry *store_read(struct store *store, int db, struct bytes name,
                                                    uint64_t hash, enum touch touch)
{
    struct entry *entry = keyspace_find(store_space(store, db), hash, name);
    if (!entry)
        return NULL;
    if (UNLIKELY(entry_is_due(entry, store->cutoff_ms))) {
        store_meet_overdue(store, db, hash, entry);
        return NULL;
    }
    if (touch == TOUCH_YES)
        access_touch(&store->access, entry, &store->random);
    return entry;
}

/* `name` must outlive the handle, and must not point into the key's own entry. */
void store_open(struct store *store, int db, struct bytes name, uint64_t hash,
                struct open_key *key);

/* As store_open, for a key that will be left alone or deleted, never changed. A snapshot then needs
 * no copy: deleting hands the key over. */
void store_open_to_replace(struct store *store, int db, struct bytes name, uint64_t hash,
                           struct open_key *key);

/* As store_open, for a key that will be read, deleted or given another deadline. */
void store_open_for_deadline(struct store *store, int db, struct bytes name, uint64_t hash,
                             struct open_key *key);

/* These leave what they drop in `garbage`, unless it is tiny. */
void store_flush(struct store *store, int db);
void store_replace_dataset(struct store *store, struct dataset dataset);
void store_discard_dataset(struct store *store, struct dataset *dataset);

void store_swap(struct store *store, int first_db, int second_db);

/* For some tens of microseconds, resizes key tables and moves deadlines to finer slots of the
 * timing wheel. Returns whether more is waiting. */
bool store_maintain(struct store *store);
