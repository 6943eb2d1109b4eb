#include "store/keyspace.h"

#include "base/memory.h"
#include "store/value.h"

enum { SIZE_SAMPLES = 64 };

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

size_t keyspace_index_bytes(const struct keyspace *space)
{
    return table_memory_bytes(&space->table) + deadline_slots_memory_bytes(&space->deadlines.pool);
}

static void add_size(void *total_bytes, void *entry)
{
    *(size_t *)total_bytes += value_memory_bytes(entry);
}

uint64_t keyspace_measure(const struct keyspace *space, uint64_t cursor, size_t *total_bytes)
{
    return table_scan(&space->table, cursor, add_size, total_bytes);
}

size_t keyspace_estimate_bytes(const struct keyspace *space, struct random *random)
{
    size_t total = keyspace_index_bytes(space);
    if (space->table.count <= SIZE_SAMPLES) {
        for (uint64_t cursor = 0; (cursor = keyspace_measure(space, cursor, &total));)
            continue;
        return total;
    }
    void *entries[SIZE_SAMPLES];
    size_t sum = 0, largest = 0;
    table_sample(&space->table, random, entries, SIZE_SAMPLES);
    for (size_t i = 0; i < SIZE_SAMPLES; i++) {
        size_t size = value_memory_bytes(entries[i]);
        sum += size;
        largest = MAX(largest, size);
    }
    /* The largest sample may be an outlier, so it is counted once and not extrapolated. */
    return total + largest + (sum - largest) / (SIZE_SAMPLES - 1) * (space->table.count - 1);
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
    void *entries[DEADLINE_BATCH_LIMIT];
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
