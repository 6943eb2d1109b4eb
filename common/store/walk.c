/* Starting a walk flips each keyspace's mark, which makes every entry "not yet taken" at no cost.
 *
 * 1. An entry is taken exactly once: by the scan or, before a change, by store_open.
 *    Taking it sets its mark. New entries are born with the mark set.
 * 2. A large entry is pinned while it waits in line or is being taken, and does not change. If it
 *    is deleted meanwhile, the walk keeps it.
 * 3. The walk holds the keyspaces themselves, under the numbers that they had, so SWAPDB does not
 *    concern it and FLUSHDB only leaves it a keyspace to free.
 * 4. The scan's cursor survives resizes, and the marks filter out what it sees twice. */
#include "store/walk.h"

#include "base/memory.h"
#include "store/value.h"

enum { BUCKETS_PER_STEP = 32, BATCH_ENTRIES = 256 };
#define STEP_BYTES (32 * KIB)

struct large {
    struct entry *entry;
    int db;
    bool inherited;
};

struct batch {
    struct walk *walk;
    const struct keyspace *space;
    size_t count;
    size_t bytes;
    struct entry *entries[BATCH_ENTRIES];
};

static struct large *large_at(const struct walk *walk, size_t index)
{
    return (struct large *)(void *)(walk->large.buffer.data + walk->large.head) + index;
}

static size_t large_count(const struct walk *walk)
{
    return fifo_size(&walk->large) / sizeof(struct large);
}

void walk_start(struct walk *walk, const struct dataset *dataset, struct walk_sink sink,
                struct garbage *garbage)
{
    ASSERT(!walk->active);
    size_t size = (size_t)dataset->count * sizeof(struct keyspace *);
    *walk = (struct walk){
        .active = true,
        .sink = sink,
        .garbage = garbage,
        .dataset = {dataset->count, memcpy(memory_alloc(size), dataset->spaces, size)},
        .buckets_per_step = 1,
        .total_keys = dataset_key_count(dataset),
    };
    for (int db = 0; db < dataset->count; db++) {
        struct keyspace *space = dataset->spaces[db];
        space->mark = !space->mark;
        space->in_walk = true;
        space->walk_db = db;
    }
}

bool walk_hurry(struct walk *walk, const struct keyspace *space, struct entry *entry)
{
    if (entry->pinned)
        return false;
    entry->mark = space->mark;
    walk->taken_keys++;
    if (!walk->sink.take)
        return true;
    if (LIKELY(entry->form == FORM_INLINE || value_memory_bytes(entry) <= WALK_LARGE_BYTES)) {
        walk->sink.take(walk->sink.context, space->walk_db, entry);
        return true;
    }
    struct large large = {entry, space->walk_db, false};
    buffer_append(&walk->large.buffer, (struct bytes){(const char *)&large, sizeof large});
    entry->pinned = true;
    return false;
}

static void release_first_large(struct walk *walk)
{
    struct large *large = large_at(walk, 0);
    ASSERT(large->entry->pinned);
    large->entry->pinned = false;
    if (large->inherited) {
        walk->inherited_bytes -= value_memory_bytes(large->entry);
        garbage_add_entry(walk->garbage, large->entry);
    }
    fifo_consume(&walk->large, sizeof *large);
}

static void take_part(struct walk *walk)
{
    const struct large *large = large_at(walk, 0);
    if (walk->sink.take_part(walk->sink.context, large->db, large->entry))
        release_first_large(walk);
}

void walk_take_now(struct walk *walk, const struct keyspace *space, struct entry *entry)
{
    walk_hurry(walk, space, entry);
    while (entry->pinned)
        take_part(walk);
}

bool walk_inherit(struct walk *walk, const struct keyspace *space, struct entry *entry)
{
    if (walk_hurry(walk, space, entry))
        return false;
    /* Search from the back: usually the entry was queued just now. */
    ASSERT(large_count(walk) > 0);
    size_t index = large_count(walk) - 1;
    while (large_at(walk, index)->entry != entry)
        index--;
    large_at(walk, index)->inherited = true;
    walk->inherited_bytes += value_memory_bytes(entry);
    return true;
}

void walk_adopt(struct walk *walk, struct keyspace *space)
{
    ASSERT(space->in_walk && !space->dropped);
    space->dropped = true;
    walk->dropped_bytes += space->dropped_bytes;
    if (space->table.count > 0)
        buffer_append(&walk->unmeasured.buffer,
                      (struct bytes){(const char *)&space, sizeof(struct keyspace *)});
}

void walk_measure(struct walk *walk)
{
    struct keyspace *space;
    memcpy(&space, fifo_bytes(&walk->unmeasured).data, sizeof(struct keyspace *));
    size_t buckets = BUCKETS_PER_STEP;
    do
        walk->measure_cursor = keyspace_measure(space, walk->measure_cursor, &walk->measured_bytes);
    while (walk->measure_cursor && --buckets > 0);
    if (walk->measure_cursor)
        return;
    walk->dropped_bytes -= space->dropped_bytes;
    space->dropped_bytes = walk->measured_bytes + keyspace_index_bytes(space);
    walk->dropped_bytes += space->dropped_bytes;
    walk->measured_bytes = 0;
    fifo_consume(&walk->unmeasured, sizeof(struct keyspace *));
}

void walk_detach_sink(struct walk *walk)
{
    walk->sink = (struct walk_sink){0};
    while (large_count(walk) > 0)
        release_first_large(walk);
}

void walk_destroy(struct walk *walk)
{
    walk_detach_sink(walk);
    for (int db = 0; db < walk->dataset.count; db++) {
        struct keyspace *space = walk->dataset.spaces[db];
        space->in_walk = false;
        if (space->dropped)
            garbage_add_keyspace(walk->garbage, space);
    }
    memory_free(walk->dataset.spaces);
    fifo_free(&walk->large);
    fifo_free(&walk->unmeasured);
    *walk = (struct walk){0};
}

static void take_batch(struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        struct entry *entry = batch->entries[i];
        if (entry->mark == batch->space->mark)
            continue;
        batch->bytes += entry->form == FORM_INLINE ? entry->inline_size : value_memory_bytes(entry);
        walk_hurry(batch->walk, batch->space, entry);
    }
    batch->count = 0;
}

static void gather(void *context, void *entry)
{
    struct batch *batch = context;
    if (batch->count == BATCH_ENTRIES)
        take_batch(batch);
    PREFETCH(entry);
    batch->entries[batch->count++] = entry;
}

static void scan_some(struct walk *walk)
{
    struct batch batch;
    batch.walk = walk;
    batch.space = walk->dataset.spaces[walk->db];
    batch.count = batch.bytes = 0;
    size_t buckets = walk->buckets_per_step;
    do
        walk->cursor = table_scan(&batch.space->table, walk->cursor, gather, &batch);
    while (walk->cursor && --buckets > 0);
    take_batch(&batch);
    /* Many buckets at once hide cache misses; few keep a step short where values are long. */
    if (batch.bytes > STEP_BYTES)
        walk->buckets_per_step = 1;
    else if (walk->buckets_per_step < BUCKETS_PER_STEP)
        walk->buckets_per_step++;
    walk->db += walk->cursor == 0;
}

void walk_step(struct walk *walk)
{
    ASSERT(walk->active);
    if (large_count(walk) > 0)
        take_part(walk);
    else if (walk->db < walk->dataset.count)
        scan_some(walk);
    if (walk->db == walk->dataset.count && large_count(walk) == 0) {
        ASSERT(walk->taken_keys == walk->total_keys);
        walk_destroy(walk);
    }
}
