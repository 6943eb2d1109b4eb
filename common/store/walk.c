/* Starting a walk flips each keyspace's mark, which makes every entry "not yet taken" at no cost.
 *
 * 1. An entry is taken exactly once: by the scan or, before its value changes, by store_open.
 *    Taking it sets its mark. New entries are born with the mark set.
 * 2. An entry that is deleted before it is taken, or while its value is frozen, is handed to the
 *    walk, which frees it afterwards.
 * 3. The walk holds the keyspaces themselves, under the numbers that they had, so SWAPDB does not
 *    concern it and FLUSHDB only leaves it a keyspace to free.
 * 4. The scan's cursor survives resizes, and the marks filter out what it sees twice. */
#include "store/walk.h"

#include "base/memory.h"
#include "store/frozen_string.h"

enum { BUCKETS_PER_STEP = 32, BATCH_ENTRIES = 256, DELETED_PER_STEP = 128 };
#define STEP_BYTES (32 * KIB)

struct large {
    struct entry *key; /* as it was at the start, without its value */
    struct frozen *value;
    int db;
};

struct batch {
    struct walk *walk;
    const struct keyspace *space;
    size_t count;
    size_t bytes;
    struct entry *entries[BATCH_ENTRIES];
};

static bool has_backlog(const struct walk *walk)
{
    return fifo_size(&walk->large) > 0 || walk->deleted.count > 0;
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

/* A packed collection is never large: any edit of one already takes time for its whole size. */
static bool is_large(const struct entry *entry)
{
    return (entry->form == FORM_OBJECT ||
            (entry->form == FORM_BLOB && entry->type == TYPE_STRING)) &&
           value_memory_bytes(entry) > WALK_LARGE_BYTES;
}

static void freeze(struct walk *walk, int db, struct entry *entry)
{
    void *value = entry_pointer(entry);
    struct frozen *frozen = entry->form == FORM_BLOB
                                ? frozen_string_create(value)
                                : value_object_ops(entry)->object_freeze(value);
    frozen->value = value;
    frozen->kept_bytes = &walk->kept_bytes;
    *frozen_link(value) = frozen;
    struct large large = {entry_copy_key(entry), frozen, db};
    buffer_append(&walk->large.buffer, (struct bytes){(const char *)&large, sizeof large});
}

/* Returns the deadline that the entry had. Neither is wide. */
static int64_t restore_deadline(struct walk *walk, struct entry *entry)
{
    int64_t deadline_ms = entry_deadline_ms(entry);
    entry_store_deadline(entry, old_deadlines_take(&walk->old_deadlines, entry));
    return deadline_ms;
}

static void give_to_sink(struct walk *walk, int db, struct entry *entry)
{
    if (!walk_has_sink(walk))
        return;
    if (UNLIKELY(is_large(entry)))
        freeze(walk, db, entry);
    else
        walk->sink.take(walk->sink.context, db, entry);
}

void walk_take(struct walk *walk, const struct keyspace *space, struct entry *entry)
{
    entry->mark = space->mark;
    walk->taken_keys++;
    if (LIKELY(!entry->has_old_deadline)) {
        give_to_sink(walk, space->walk_db, entry);
        return;
    }
    int64_t deadline_ms = restore_deadline(walk, entry);
    give_to_sink(walk, space->walk_db, entry);
    entry_store_deadline(entry, deadline_ms);
}

/* A short key is cheaper to take than to note. A wide deadline would move the entry. */
void walk_keep_deadline(struct walk *walk, const struct keyspace *space, struct entry *entry,
                        int64_t new_deadline_ms)
{
    enum { SHORT_BYTES = 96 };
    if ((entry->form == FORM_INLINE && entry->inline_size <= SHORT_BYTES) ||
        entry_deadline_is_wide(new_deadline_ms) || entry_deadline_is_wide(entry_deadline_ms(entry)))
        walk_take(walk, space, entry);
    else if (!entry->has_old_deadline)
        old_deadlines_note(&walk->old_deadlines, space->table.secret, entry);
}

bool walk_inherit(struct walk *walk, const struct keyspace *space, struct entry *entry)
{
    if (entry->has_old_deadline)
        restore_deadline(walk, entry);
    if (walk_wants(space, entry) && walk_has_sink(walk) && !is_large(entry)) {
        entry->place = (uint32_t)space->walk_db; /* free, since it has left the deadline index */
        pointer_stack_push(&walk->deleted, entry);
        walk->kept_bytes += value_memory_bytes(entry);
        return true;
    }
    if (walk_wants(space, entry))
        walk_take(walk, space, entry);
    struct frozen *frozen = frozen_of(entry);
    if (frozen) {
        frozen->deleted = entry;
        size_t size = value_memory_bytes(entry);
        walk->inherited_bytes += size;
        walk->largest_inherited_bytes = MAX(walk->largest_inherited_bytes, size);
    }
    return frozen != NULL;
}

void walk_include(struct walk *walk, struct keyspace *space)
{
    if (!space->in_walk)
        pointer_stack_push(&walk->joined, space);
    space->in_walk = true;
}

static void take_deleted(struct walk *walk)
{
    size_t bytes = 0;
    for (int i = 0; i < DELETED_PER_STEP && bytes < STEP_BYTES && walk->deleted.count > 0; i++) {
        struct entry *entry = pointer_stack_pop(&walk->deleted);
        if (walk_has_sink(walk))
            walk->sink.take(walk->sink.context, (int)entry->place, entry);
        walk->taken_keys++;
        bytes += value_memory_bytes(entry);
        value_free(entry);
    }
    walk->kept_bytes -= bytes;
}

static void take_part(struct walk *walk)
{
    struct large large;
    memcpy(&large, fifo_bytes(&walk->large).data, sizeof large);
    struct frozen *frozen = large.value;
    if (!(walk_has_sink(walk)
              ? walk->sink.take_part(walk->sink.context, large.db, large.key, frozen)
              : frozen_skip_some(frozen)))
        return;
    *frozen_link(frozen->value) = NULL;
    if (frozen->deleted) {
        walk->inherited_bytes -= value_memory_bytes(frozen->deleted);
        garbage_add_entry(walk->garbage, frozen->deleted);
    }
    memory_free(frozen);
    value_free(large.key);
    fifo_consume(&walk->large, sizeof large);
}

static void work_off_backlog(struct walk *walk)
{
    if (fifo_size(&walk->large) > 0)
        take_part(walk);
    else
        take_deleted(walk);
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
}

static void release_keyspace(struct walk *walk, struct keyspace *space)
{
    space->in_walk = false;
    if (space->dropped)
        garbage_add_keyspace(walk->garbage, space);
}

void walk_destroy(struct walk *walk)
{
    walk_detach_sink(walk);
    while (has_backlog(walk))
        work_off_backlog(walk);
    ASSERT(walk->kept_bytes == 0 && walk->inherited_bytes == 0);
    for (int db = 0; db < walk->dataset.count; db++)
        release_keyspace(walk, walk->dataset.spaces[db]);
    while (walk->joined.count > 0)
        release_keyspace(walk, pointer_stack_pop(&walk->joined));
    memory_free(walk->dataset.spaces);
    old_deadlines_free(&walk->old_deadlines);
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
        walk_take(batch->walk, batch->space, entry);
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
    if (has_backlog(walk))
        work_off_backlog(walk);
    else if (walk->db < walk->dataset.count)
        scan_some(walk);
    if (walk->db == walk->dataset.count && !has_backlog(walk)) {
        ASSERT(walk->taken_keys == walk->total_keys);
        walk_destroy(walk);
    }
}
