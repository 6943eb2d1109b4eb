#include "store/store.h"

#include "base/memory.h"
#include "store/value.h"

enum { CASCADE_STEP_ENTRIES = 256, RESIZE_STEP_BUCKETS = 128 };
enum { LONGEST_SLEEP_MS = 256 }; /* as in deadlines_wake_ms, for a store that has no keys yet */

void store_init(struct store *store, int databases, const struct hash_secret *secret, uint64_t seed)
{
    *store = (struct store){.secret = *secret, .random = {seed}};
    store->dataset = dataset_create(databases, &store->secret, 0);
    store->used_dbs = memory_alloc((size_t)databases * sizeof *store->used_dbs);
}

void store_destroy(struct store *store)
{
    walk_destroy(&store->walk);
    store_discard_dataset(store, &store->dataset);
    garbage_free(&store->garbage);
    memory_free(store->used_dbs);
}

void store_mark_used(struct store *store, int db)
{
    struct keyspace *space = store_space(store, db);
    if (space->is_used)
        return;
    space->is_used = true;
    store->used_dbs[store->used_count++] = db;
    /* Wake at once. Otherwise many databases could be used briefly before the first is tidied
     * up. */
    store->wake_ms = 0;
    /* The deadline index of an unused database has not been advancing with the clock. */
    if (space->deadlines.count == 0)
        deadlines_cascade(&space->deadlines, store->now_ms, 0);
}

size_t store_key_count(const struct store *store)
{
    size_t count = 0;
    for (int i = 0; i < store->used_count; i++)
        count += store_used_space(store, i)->table.count;
    return count;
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

void store_open_for_deadline(struct store *store, int db, struct bytes name, uint64_t hash,
                             struct open_key *key)
{
    store_open_to_replace(store, db, name, hash, key);
    if (key->entry)
        access_touch(&store->access, key->entry, &store->random);
}

void store_open(struct store *store, int db, struct bytes name, uint64_t hash, struct open_key *key)
{
    store_open_to_replace(store, db, name, hash, key);
    if (!key->entry)
        return;
    if (UNLIKELY(walk_wants(key->space, key->entry)))
        walk_take(&store->walk, key->space, key->entry);
    access_touch(&store->access, key->entry, &store->random);
}

static void drop_keyspace(struct store *store, struct keyspace *space)
{
    space->dropped_bytes = keyspace_estimate_bytes(space, &store->random);
    if (space->in_walk) {
        walk_adopt(&store->walk, space);
        store->wake_ms = 0;
    } else if (space->table.count == 0 && !space->deadlines.wheel) {
        keyspace_free(space);
    } else {
        garbage_add_keyspace(&store->garbage, space);
    }
}

void store_flush(struct store *store, int db)
{
    bool is_used = store_space(store, db)->is_used;
    drop_keyspace(store, store_space(store, db));
    store->dataset.spaces[db] = keyspace_create(&store->secret, store->now_ms);
    store_space(store, db)->is_used = is_used;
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
    store->used_count = 0;
    for (int db = 0; db < dataset.count; db++) {
        if (dataset.spaces[db]->table.count > 0)
            store_mark_used(store, db);
    }
    store->wake_ms = 0;
}

void store_swap(struct store *store, int first_db, int second_db)
{
    store_mark_used(store, first_db);
    store_mark_used(store, second_db);
    struct keyspace *first = store_space(store, first_db);
    store->dataset.spaces[first_db] = store_space(store, second_db);
    store->dataset.spaces[second_db] = first;
}

/* A database stays in use until its table has shrunk. Returns whether a resize is unfinished. */
static bool resize_tables(struct store *store)
{
    for (int i = store->used_count; i-- > 0;) {
        struct keyspace *space = store_used_space(store, i);
        if (table_step(&space->table, RESIZE_STEP_BUCKETS))
            return true;
        if (space->table.count == 0) {
            space->is_used = false;
            deadlines_destroy(&space->deadlines); /* even an empty index takes 28 KB */
            deadlines_init(&space->deadlines, store->now_ms);
            store->used_dbs[i] = store->used_dbs[--store->used_count];
        }
    }
    return false;
}

bool store_maintain(struct store *store)
{
    bool more = false;
    store->wake_ms = store->now_ms + LONGEST_SLEEP_MS;
    for (int i = 0; i < store->used_count; i++) {
        struct keyspace *space = store_used_space(store, i);
        /* Once one database has had a full step, the others only move their cursors. */
        more |=
            deadlines_cascade(&space->deadlines, store->now_ms, more ? 0 : CASCADE_STEP_ENTRIES);
        store->may_have_due_keys |= space->deadlines.past_count > 0;
        int64_t wake_ms = deadlines_wake_ms(&space->deadlines);
        store->wake_ms = MIN(store->wake_ms, wake_ms);
    }
    if (walk_is_measuring(&store->walk))
        walk_measure(&store->walk);
    more = more || resize_tables(store) || walk_is_measuring(&store->walk);
    if (more)
        store->wake_ms = 0;
    return more;
}
