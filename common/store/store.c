#include "store/store.h"

#include "base/memory.h"
#include "store/value.h"

enum { CASCADE_STEP_ENTRIES = 256, RESIZE_STEP_BUCKETS = 128 };

void store_init(struct store *store, int databases, const struct hash_secret *secret, uint64_t seed)
{
    *store = (struct store){.secret = *secret, .random = {seed}};
    store->dataset = dataset_create(databases, &store->secret, 0);
}

void store_destroy(struct store *store)
{
    walk_destroy(&store->walk);
    store_discard_dataset(store, &store->dataset);
    garbage_free(&store->garbage);
}

struct open_key store_handle(struct store *store, int db, uint64_t hash, struct entry *entry)
{
    return (struct open_key){store, store_space(store, db), db, entry_name(entry), hash, entry,
                             false};
}

void store_meet_overdue(struct store *store, int db, uint64_t hash, struct entry *entry)
{
    struct open_key key = store_handle(store, db, hash, entry);
    store->on_overdue(store->context, &key);
}

void store_open_to_replace(struct store *store, int db, struct bytes name, uint64_t hash,
                           struct open_key *key)
{
    struct keyspace *space = store_space(store, db);
    struct entry *entry = keyspace_find(space, hash, name);
    *key = (struct open_key){store, space, db, name, hash, entry, !entry};
    if (entry && UNLIKELY(entry_is_due(entry, store->cutoff_ms))) {
        store->on_overdue(store->context, key);
        ASSERT(!key->entry);
        key->was_absent = true;
    }
}

void store_open(struct store *store, int db, struct bytes name, uint64_t hash, struct open_key *key)
{
    store_open_to_replace(store, db, name, hash, key);
    if (!key->entry)
        return;
    if (UNLIKELY(walk_wants(key->space, key->entry)))
        walk_take_now(&store->walk, key->space, key->entry);
    access_touch(&store->access, key->entry, &store->random);
}

bool store_can_open(struct store *store, int db, struct bytes name)
{
    struct keyspace *space = store_space(store, db);
    struct entry *entry = keyspace_find(space, store_hash(store, name), name);
    return !entry || !walk_wants(space, entry) || walk_hurry(&store->walk, space, entry);
}

static void drop_keyspace(struct store *store, struct keyspace *space)
{
    if (space->in_walk) {
        space->dropped = true;
        store->walk.dropped_keyspaces += space->table.count > 0;
    } else if (space->table.count == 0 && !space->deadlines.wheel) {
        keyspace_free(space);
    } else {
        garbage_add_keyspace(&store->garbage, space);
    }
}

void store_flush(struct store *store, int db)
{
    drop_keyspace(store, store_space(store, db));
    store->dataset.spaces[db] = keyspace_create(&store->secret, store->now_ms);
}

void store_discard_dataset(struct store *store, struct dataset *dataset)
{
    for (int db = 0; db < dataset->count; db++)
        drop_keyspace(store, dataset->spaces[db]);
    memory_free(dataset->spaces);
    *dataset = (struct dataset){0};
}

void store_replace_dataset(struct store *store, struct dataset dataset)
{
    ASSERT(dataset.count == store->dataset.count);
    store_discard_dataset(store, &store->dataset);
    store->dataset = dataset;
    store->wake_ms = 0;
}

void store_swap(struct store *store, int first_db, int second_db)
{
    struct keyspace *first = store_space(store, first_db);
    store->dataset.spaces[first_db] = store_space(store, second_db);
    store->dataset.spaces[second_db] = first;
}

bool store_maintain(struct store *store)
{
    bool more = false;
    store->wake_ms = INT64_MAX;
    for (int db = 0; db < store->dataset.count; db++) {
        struct keyspace *space = store_space(store, db);
        /* Once one database has had a full step, the others only move their cursors. */
        more |=
            deadlines_cascade(&space->deadlines, store->now_ms, more ? 0 : CASCADE_STEP_ENTRIES);
        store->may_have_due_keys |= space->deadlines.past_count > 0;
        int64_t wake_ms = deadlines_wake_ms(&space->deadlines);
        store->wake_ms = MIN(store->wake_ms, wake_ms);
    }
    for (int db = 0; !more && db < store->dataset.count; db++)
        more = table_step(&store_space(store, db)->table, RESIZE_STEP_BUCKETS);
    if (more)
        store->wake_ms = 0;
    return more;
}
