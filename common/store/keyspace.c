#include "store/keyspace.h"

#include "base/memory.h"
#include "store/value.h"

struct keyspace *keyspace_create(const struct hash_secret *secret, int64_t now_ms)
{
    struct keyspace *space = memory_zeroed(sizeof *space);
    table_init(&space->table, secret, entry_table_key);
    deadlines_init(&space->deadlines, now_ms);
    return space;
}

static void free_entry(void *context, void *entry)
{
    (void)context;
    value_free(entry);
}

void keyspace_free(struct keyspace *space)
{
    deadlines_destroy(&space->deadlines);
    table_destroy(&space->table, free_entry, NULL);
    memory_free(space);
}

void keyspace_add(struct keyspace *space, uint64_t hash, struct entry *entry)
{
    entry->mark = space->mark;
    table_insert(&space->table, hash, entry);
    deadlines_add(&space->deadlines, entry);
}

void keyspace_remove(struct keyspace *space, uint64_t hash, const struct entry *entry)
{
    deadlines_remove(&space->deadlines, entry);
    table_remove(&space->table, hash, (uintptr_t)entry);
}

void keyspace_prefetch_removal(const struct keyspace *space, const uint64_t *hashes, size_t count)
{
    void *entries[BAG_BATCH_LIMIT];
    size_t found = 0;
    for (size_t i = 0; i < MIN(count, COUNT_OF(entries)); i++) {
        entries[found] = table_guess(&space->table, hashes[i]);
        found += entries[found] != NULL;
    }
    deadlines_prefetch_removal(&space->deadlines, entries, found);
}

struct dataset dataset_create(int count, const struct hash_secret *secret, int64_t now_ms)
{
    struct dataset dataset = {count, memory_alloc((size_t)count * sizeof(struct keyspace *))};
    for (int db = 0; db < count; db++)
        dataset.spaces[db] = keyspace_create(secret, now_ms);
    return dataset;
}

size_t dataset_key_count(const struct dataset *dataset)
{
    size_t count = 0;
    for (int db = 0; db < dataset->count; db++)
        count += dataset->spaces[db]->table.count;
    return count;
}
