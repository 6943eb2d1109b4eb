/* An entry's place is chunk id * CHUNK_ENTRIES + index. The ids also form a sparse set: ranks below
 * live_chunks are in use, which gives both the free list and uniform sampling. */
#include "store/deadline_slots.h"

#include "base/memory.h"
#include "base/prefetch.h"

enum { PAGE_CHUNKS = 128 };

struct chunk {
    struct entry **entries;
    struct bag *bag;
    uint32_t below;      /* the next chunk down its bag's stack */
    uint32_t rank;       /* of this chunk */
    uint32_t id_at_rank; /* the chunk whose rank is this chunk's id */
};

static struct chunk *chunk_at(const struct bag_pool *pool, uint32_t id)
{
    return &pool->pages[id / PAGE_CHUNKS][id % PAGE_CHUNKS];
}

static void set_rank(struct bag_pool *pool, uint32_t id, uint32_t rank)
{
    chunk_at(pool, id)->rank = rank;
    chunk_at(pool, rank)->id_at_rank = id;
}

static void add_page(struct bag_pool *pool)
{
    ASSERT(pool->known_chunks < UINT32_MAX / CHUNK_ENTRIES - PAGE_CHUNKS);
    size_t page = pool->known_chunks / PAGE_CHUNKS;
    pool->pages = memory_resize(pool->pages, (page + 1) * sizeof(struct chunk *));
    pool->pages[page] = memory_zeroed(PAGE_CHUNKS * sizeof(struct chunk));
    for (int i = 0; i < PAGE_CHUNKS; i++, pool->known_chunks++)
        set_rank(pool, pool->known_chunks, pool->known_chunks);
}

static void push_chunk(struct bag_pool *pool, struct bag *bag)
{
    if (pool->live_chunks == pool->known_chunks)
        add_page(pool);
    uint32_t id = chunk_at(pool, pool->live_chunks++)->id_at_rank;
    struct chunk *chunk = chunk_at(pool, id);
    chunk->entries = memory_alloc(CHUNK_ENTRIES * sizeof(struct entry *));
    chunk->bag = bag;
    chunk->below = bag->top_chunk;
    bag->top_chunk = id;
}

static void pop_chunk(struct bag_pool *pool, struct bag *bag)
{
    uint32_t id = bag->top_chunk;
    struct chunk *chunk = chunk_at(pool, id);
    memory_free(chunk->entries);
    chunk->entries = NULL;
    bag->top_chunk = chunk->below;
    pool->live_chunks--;
    set_rank(pool, chunk_at(pool, pool->live_chunks)->id_at_rank, chunk->rank);
    set_rank(pool, id, pool->live_chunks);
}

void bag_pool_destroy(struct bag_pool *pool)
{
    for (uint32_t id = 0; id < pool->known_chunks; id++)
        memory_free(chunk_at(pool, id)->entries);
    for (uint32_t page = 0; page < pool->known_chunks / PAGE_CHUNKS; page++)
        memory_free(pool->pages[page]);
    memory_free(pool->pages);
    *pool = (struct bag_pool){0};
}

size_t bag_pool_memory_bytes(const struct bag_pool *pool)
{
    return pool->known_chunks * sizeof(struct chunk) +
           (size_t)pool->live_chunks * CHUNK_ENTRIES * sizeof(struct entry *);
}

static size_t entries_in_top(const struct bag *bag)
{
    return (bag->count - 1) % CHUNK_ENTRIES + 1;
}

/* Draws `count` places, and returns how many of them held an entry. */
static size_t try_places(const struct bag_pool *pool, struct random *random, void **entries,
                         size_t count)
{
    const void *steps[BAG_BATCH_LIMIT];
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
        if (chunk != chunk_at(pool, chunk->bag->top_chunk) || index < entries_in_top(chunk->bag))
            steps[found++] = &chunk->entries[index];
    }
    for (size_t i = 0; i < found; i++)
        entries[i] = *(struct entry *const *)steps[i];
    return found;
}

void bag_pool_sample(const struct bag_pool *pool, struct random *random, void **entries,
                     size_t count)
{
    ASSERT(pool->live_chunks > 0);
    for (size_t found = 0; found < count;)
        found += try_places(pool, random, entries + found, MIN(count - found, BAG_BATCH_LIMIT));
}

struct bag *bag_pool_bag_at(const struct bag_pool *pool, uint32_t place)
{
    return chunk_at(pool, place / CHUNK_ENTRIES)->bag;
}

static struct entry **entry_at(const struct bag_pool *pool, uint32_t place)
{
    return &chunk_at(pool, place / CHUNK_ENTRIES)->entries[place % CHUNK_ENTRIES];
}

/* Where the entry is that has `depth` others above it, fewer than a chunk's. */
static struct entry **under_top(const struct bag_pool *pool, const struct bag *bag, size_t depth)
{
    const struct chunk *chunk = chunk_at(pool, bag->top_chunk);
    if (depth >= entries_in_top(bag))
        chunk = chunk_at(pool, chunk->below);
    return chunk->entries + (bag->count - 1 - depth) % CHUNK_ENTRIES;
}

void bag_pool_prefetch_bags(const struct bag_pool *pool, const uint32_t *places, size_t count)
{
    const void *chunks[BAG_BATCH_LIMIT];
    for (size_t i = 0; i < count; i++)
        chunks[i] = chunk_at(pool, places[i] / CHUNK_ENTRIES);
    prefetch_all(chunks, count);
}

void bag_pool_fetch_for_removal(const struct bag_pool *pool, const uint32_t *places,
                                struct entry **entries, size_t count)
{
    const void *homes[BAG_BATCH_LIMIT], *tops[BAG_BATCH_LIMIT];
    const struct bag *bags[BAG_BATCH_LIMIT];
    /* Each removal fills its hole from the top of its bag, so the next one finds another there. */
    for (size_t i = 0; i < count; i++) {
        homes[i] = entry_at(pool, places[i]);
        bags[i] = bag_pool_bag_at(pool, places[i]);
        size_t depth = 0;
        for (size_t j = 0; j < i; j++)
            depth += bags[j] == bags[i];
        tops[i] = under_top(pool, bags[i], MIN(depth, bags[i]->count - 1));
    }
    prefetch_all(homes, count);
    for (size_t i = 0; i < count; i++)
        tops[i] = *(struct entry *const *)tops[i];
    prefetch_all(tops, count);
    for (size_t i = 0; i < count; i++)
        entries[i] = *(struct entry *const *)homes[i];
}

void bag_pool_moved(struct bag_pool *pool, struct entry *entry)
{
    *entry_at(pool, entry->place) = entry;
}

void bag_add(struct bag_pool *pool, struct bag *bag, struct entry *entry)
{
    uint32_t index = bag->count++ % CHUNK_ENTRIES;
    if (index == 0)
        push_chunk(pool, bag);
    entry->place = bag->top_chunk * CHUNK_ENTRIES + index;
    bag_pool_moved(pool, entry);
}

struct bag *bag_remove(struct bag_pool *pool, const struct entry *entry)
{
    struct chunk *chunk = chunk_at(pool, entry->place / CHUNK_ENTRIES);
    struct bag *bag = chunk->bag;
    size_t last_index = --bag->count % CHUNK_ENTRIES;
    struct entry *last = chunk_at(pool, bag->top_chunk)->entries[last_index];
    last->place = entry->place;
    chunk->entries[entry->place % CHUNK_ENTRIES] = last;
    if (last_index == 0)
        pop_chunk(pool, bag);
    return bag;
}

size_t bag_peek(const struct bag_pool *pool, const struct bag *bag, struct entry **out,
                size_t limit)
{
    size_t count = MIN(limit, entries_in_top(bag));
    struct entry *const *top = under_top(pool, bag, 0);
    for (size_t i = 0; i < count; i++) {
        out[i] = *(top - i);
        PREFETCH(out[i]);
    }
    return count;
}

size_t bag_count_due(const struct bag_pool *pool, const struct bag *bag, int64_t now_ms,
                     size_t count)
{
    size_t due = 0;
    uint32_t id = bag->top_chunk;
    for (size_t left = bag->count; left-- > bag->count - count;) {
        const struct chunk *chunk = chunk_at(pool, id);
        due += entry_is_due(chunk->entries[left % CHUNK_ENTRIES], now_ms);
        if (left % CHUNK_ENTRIES == 0)
            id = chunk->below;
    }
    return due;
}
