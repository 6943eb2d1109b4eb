/* An entry's place is chunk id * CHUNK_ENTRIES + index. The ids also form a sparse set: ranks below
 * live_chunks are in use, which gives both the free list and uniform sampling. */
#include "store/deadline_slots.h"

#include "base/memory.h"
#include "base/prefetch.h"

enum { PAGE_CHUNKS = 128 };

struct chunk {
    struct entry **entries;
    struct deadline_slot *slot;
    uint32_t below;      /* the next chunk down its slot's stack */
    uint32_t rank;       /* of this chunk */
    uint32_t id_at_rank; /* the chunk whose rank is this chunk's id */
};

static struct chunk *chunk_at(const struct deadline_slots *pool, uint32_t id)
{
    return &pool->pages[id / PAGE_CHUNKS][id % PAGE_CHUNKS];
}

static void set_rank(struct deadline_slots *pool, uint32_t id, uint32_t rank)
{
    chunk_at(pool, id)->rank = rank;
    chunk_at(pool, rank)->id_at_rank = id;
}

static void add_page(struct deadline_slots *pool)
{
    ASSERT(pool->known_chunks < UINT32_MAX / CHUNK_ENTRIES - PAGE_CHUNKS);
    size_t page = pool->known_chunks / PAGE_CHUNKS;
    pool->pages = memory_resize(pool->pages, (page + 1) * sizeof(struct chunk *));
    pool->pages[page] = memory_zeroed(PAGE_CHUNKS * sizeof(struct chunk));
    for (int i = 0; i < PAGE_CHUNKS; i++, pool->known_chunks++)
        set_rank(pool, pool->known_chunks, pool->known_chunks);
}

static void push_chunk(struct deadline_slots *pool, struct deadline_slot *slot)
{
    if (pool->live_chunks == pool->known_chunks)
        add_page(pool);
    uint32_t id = chunk_at(pool, pool->live_chunks++)->id_at_rank;
    struct chunk *chunk = chunk_at(pool, id);
    chunk->entries = memory_alloc(CHUNK_ENTRIES * sizeof(struct entry *));
    chunk->slot = slot;
    chunk->below = slot->top_chunk;
    slot->top_chunk = id;
}

static void pop_chunk(struct deadline_slots *pool, struct deadline_slot *slot)
{
    uint32_t id = slot->top_chunk;
    struct chunk *chunk = chunk_at(pool, id);
    memory_free(chunk->entries);
    chunk->entries = NULL;
    slot->top_chunk = chunk->below;
    pool->live_chunks--;
    set_rank(pool, chunk_at(pool, pool->live_chunks)->id_at_rank, chunk->rank);
    set_rank(pool, id, pool->live_chunks);
}

void deadline_slots_destroy(struct deadline_slots *pool)
{
    for (uint32_t id = 0; id < pool->known_chunks; id++)
        memory_free(chunk_at(pool, id)->entries);
    for (uint32_t page = 0; page < pool->known_chunks / PAGE_CHUNKS; page++)
        memory_free(pool->pages[page]);
    memory_free(pool->pages);
    *pool = (struct deadline_slots){0};
}

size_t deadline_slots_memory_bytes(const struct deadline_slots *pool)
{
    return pool->known_chunks * sizeof(struct chunk) +
           (size_t)pool->live_chunks * CHUNK_ENTRIES * sizeof(struct entry *);
}

static size_t entries_in_top(const struct deadline_slot *slot)
{
    return (slot->count - 1) % CHUNK_ENTRIES + 1;
}

/* Draws `count` places, and returns how many of them held an entry. */
static size_t try_places(const struct deadline_slots *pool, struct random *random, void **entries,
                         size_t count)
{
    const void *steps[DEADLINE_BATCH_LIMIT];
    for (size_t i = 0; i < count; i++)
        steps[i] = chunk_at(pool, (uint32_t)random_below(random, pool->live_chunks));
    prefetch_all(steps, count);
    for (size_t i = 0; i < count; i++)
        steps[i] = chunk_at(pool, ((const struct chunk *)steps[i])->id_at_rank);
    prefetch_all(steps, count);
    size_t found = 0;
    for (size_t i = 0; i < count; i++) {
        const struct chunk *chunk = steps[i];
        size_t index = random_below(random, CHUNK_ENTRIES);
        if (chunk != chunk_at(pool, chunk->slot->top_chunk) || index < entries_in_top(chunk->slot))
            steps[found++] = &chunk->entries[index];
    }
    for (size_t i = 0; i < found; i++)
        entries[i] = *(struct entry *const *)steps[i];
    return found;
}

void deadline_slots_sample(const struct deadline_slots *pool, struct random *random, void **entries,
                           size_t count)
{
    ASSERT(pool->live_chunks > 0);
    for (size_t found = 0; found < count;)
        found +=
            try_places(pool, random, entries + found, MIN(count - found, DEADLINE_BATCH_LIMIT));
}

struct deadline_slot *deadline_slots_at(const struct deadline_slots *pool, uint32_t place)
{
    return chunk_at(pool, place / CHUNK_ENTRIES)->slot;
}

static struct entry **entry_at(const struct deadline_slots *pool, uint32_t place)
{
    return &chunk_at(pool, place / CHUNK_ENTRIES)->entries[place % CHUNK_ENTRIES];
}

/* Where the entry is that has `depth` others above it, fewer than a chunk's. */
static struct entry **under_top(const struct deadline_slots *pool, const struct deadline_slot *slot,
                                size_t depth)
{
    const struct chunk *chunk = chunk_at(pool, slot->top_chunk);
    if (depth >= entries_in_top(slot))
        chunk = chunk_at(pool, chunk->below);
    return chunk->entries + (slot->count - 1 - depth) % CHUNK_ENTRIES;
}

void deadline_slots_prefetch(const struct deadline_slots *pool, const uint32_t *places,
                             size_t count)
{
    const void *chunks[DEADLINE_BATCH_LIMIT];
    for (size_t i = 0; i < count; i++)
        chunks[i] = chunk_at(pool, places[i] / CHUNK_ENTRIES);
    prefetch_all(chunks, count);
}

void deadline_slots_fetch_for_removal(const struct deadline_slots *pool, const uint32_t *places,
                                      struct entry **entries, size_t count)
{
    const void *homes[DEADLINE_BATCH_LIMIT], *tops[DEADLINE_BATCH_LIMIT];
    const struct deadline_slot *slots[DEADLINE_BATCH_LIMIT];
    /* Each removal fills its hole from the top of its slot, so the next one finds another there. */
    for (size_t i = 0; i < count; i++) {
        homes[i] = entry_at(pool, places[i]);
        slots[i] = deadline_slots_at(pool, places[i]);
        size_t depth = 0;
        for (size_t j = 0; j < i; j++)
            depth += slots[j] == slots[i];
        tops[i] = under_top(pool, slots[i], MIN(depth, slots[i]->count - 1));
    }
    prefetch_all(homes, count);
    for (size_t i = 0; i < count; i++)
        tops[i] = *(struct entry *const *)tops[i];
    prefetch_all(tops, count);
    for (size_t i = 0; i < count; i++)
        entries[i] = *(struct entry *const *)homes[i];
}

void deadline_slots_moved(struct deadline_slots *pool, struct entry *entry)
{
    *entry_at(pool, entry->place) = entry;
}

void deadline_slots_add(struct deadline_slots *pool, struct deadline_slot *slot,
                        struct entry *entry)
{
    uint32_t index = slot->count++ % CHUNK_ENTRIES;
    if (index == 0)
        push_chunk(pool, slot);
    entry->place = slot->top_chunk * CHUNK_ENTRIES + index;
    deadline_slots_moved(pool, entry);
}

struct deadline_slot *deadline_slots_remove(struct deadline_slots *pool, const struct entry *entry)
{
    struct chunk *chunk = chunk_at(pool, entry->place / CHUNK_ENTRIES);
    struct deadline_slot *slot = chunk->slot;
    size_t last_index = --slot->count % CHUNK_ENTRIES;
    struct entry *last = chunk_at(pool, slot->top_chunk)->entries[last_index];
    last->place = entry->place;
    chunk->entries[entry->place % CHUNK_ENTRIES] = last;
    if (last_index == 0)
        pop_chunk(pool, slot);
    return slot;
}

size_t deadline_slots_peek(const struct deadline_slots *pool, const struct deadline_slot *slot,
                           struct entry **out, size_t limit)
{
    ASSERT(slot->count > 0);
    size_t count = MIN(limit, entries_in_top(slot));
    struct entry *const *top = under_top(pool, slot, 0);
    for (size_t i = 0; i < count; i++) {
        out[i] = *(top - i);
        PREFETCH(out[i]);
    }
    return count;
}

size_t deadline_slots_count_due(const struct deadline_slots *pool, const struct deadline_slot *slot,
                                int64_t now_ms, size_t count)
{
    size_t due = 0;
    uint32_t id = slot->top_chunk;
    for (size_t left = slot->count; left-- > slot->count - count;) {
        const struct chunk *chunk = chunk_at(pool, id);
        due += entry_is_due(chunk->entries[left % CHUNK_ENTRIES], now_ms);
        if (left % CHUNK_ENTRIES == 0)
            id = chunk->below;
    }
    return due;
}
