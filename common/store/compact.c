#include "store/compact.h"

#include "base/allocator.h"

enum { STEP_BUCKETS = 64, STEP_ENTRIES = 32, BATCH_ENTRIES = 2 * STEP_ENTRIES };

struct batch {
    size_t count;
    struct entry *entries[BATCH_ENTRIES];
};

/* If a bucket overflows the batch, its remaining entries wait for another pass. */
static void gather(void *context, void *entry)
{
    struct batch *batch = context;
    PREFETCH(entry);
    if (batch->count < BATCH_ENTRIES)
        batch->entries[batch->count++] = entry;
}

static bool compact_entry(struct keyspace *space, struct entry *entry)
{
    bool has_moved_blob = entry->form == FORM_BLOB && entry_compact_blob(entry);
    uintptr_t address = (uintptr_t)entry;
    entry = allocator_compact(entry);
    if ((uintptr_t)entry == address)
        return has_moved_blob;
    table_replace(&space->table, table_hash(&space->table, entry_name(entry)), address, entry);
    deadlines_moved(&space->deadlines, entry);
    return true;
}

bool compact_step(struct store *store, struct compact_pass *pass)
{
    ASSERT(!store->walk.active);
    struct keyspace *space = store_space(store, pass->db);
    struct batch batch;
    batch.count = 0;
    size_t buckets = 0;
    do
        pass->cursor = table_scan(&space->table, pass->cursor, gather, &batch);
    while (pass->cursor && ++buckets < STEP_BUCKETS && batch.count < STEP_ENTRIES);
    for (size_t i = 0; i < batch.count; i++) {
        if (compact_entry(space, batch.entries[i]))
            pass->moved_keys++;
        else
            pass->kept_keys++;
    }
    pass->db += pass->cursor == 0;
    return pass->db < store->dataset.count;
}
