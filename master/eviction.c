/* Expired keys go first, whatever the policy. LRU and LFU are approximate, as in Redis: each
 * eviction samples maxmemory-samples keys, and a small pool keeps the best candidates so far. The
 * samples for several evictions are drawn together, so that their cache misses overlap.
 *
 * Eviction runs in time slices, so memory can be over the limit for a while: after the limit is
 * lowered, or after one large write. Writes go on as long as that excess shrinks. If they outrun
 * eviction, writers wait for it; readers never do. */
#include "master/eviction.h"

#include "base/memory.h"
#include "base/prefetch.h"
#include "master/expiry.h"
#include "master/synthesized_del.h"
#include "server/client/client.h"
#include "server/client/pause.h"
#include "server/memory/memory_usage.h"

enum { EVICTIONS_PER_CLOCK_READ = 16, FREQUENCY_MAX = 255 };

/* The excess over maxmemory may grow by maxmemory / SLACK_DIVISOR before writers wait. */
enum { SLACK_DIVISOR = 64 };

/* One round samples for at most ROUND_EVICTIONS evictions. It draws at most ROUND_DRAWS keys,
 * unless maxmemory-samples alone is more. */
enum { ROUND_EVICTIONS = EVICTION_POOL / 2, ROUND_DRAWS = 32 };

struct victim {
    int db;
    struct entry *entry;
};

static void set_behind(struct node *node, bool is_behind)
{
    if (node->eviction_is_behind && !is_behind)
        clients_resume_postponed(node);
    node->eviction_is_behind = is_behind;
}

void eviction_destroy(struct eviction *eviction, struct node *node)
{
    set_behind(node, false);
    for (size_t i = 0; i < EVICTION_POOL; i++)
        buffer_free(&eviction->pool[i].name);
}

static size_t excess_bytes(const struct node *node)
{
    size_t limit = (size_t)node->config.maxmemory_bytes;
    if (limit == 0 || memory_used() <= limit)
        return 0;
    size_t counted = memory_usage_counted_bytes(node);
    return counted - MIN(counted, limit);
}

static void pace_writers(struct eviction *eviction, struct node *node, size_t excess)
{
    int64_t limit = node->config.maxmemory_bytes;
    size_t with_slack = excess + MAX((size_t)limit / SLACK_DIVISOR, MIB);
    if (excess == 0)
        eviction->tolerated_excess_bytes = 0;
    else if (eviction->tolerated_excess_bytes == 0 || eviction->maxmemory_bytes != limit ||
             with_slack < eviction->tolerated_excess_bytes)
        eviction->tolerated_excess_bytes = with_slack;
    eviction->maxmemory_bytes = limit;
    set_behind(node, excess > eviction->tolerated_excess_bytes);
}

static size_t eligible_count(const struct node *node, int db)
{
    const struct keyspace *space = store_space(&node->store, db);
    return node->config.maxmemory_policy <= EVICT_VOLATILE_TTL ? space->deadlines.count
                                                               : space->table.count;
}

/* Each eligible key is as likely as any other, whichever database it is in. Returns false if there
 * is none. */
static bool draw(struct node *node, struct victim *drawn, size_t count)
{
    struct store *store = &node->store;
    size_t total = 0;
    for (int i = 0; i < store->used_count; i++)
        total += eligible_count(node, store->used_dbs[i]);
    if (total == 0)
        return false;
    for (size_t i = 0; i < count; i++) {
        const int *db = store->used_dbs;
        for (size_t left = random_below(&store->random, total); left >= eligible_count(node, *db);
             db++)
            left -= eligible_count(node, *db);
        drawn[i].db = *db;
    }
    void *entries[EVICTION_SAMPLES_LIMIT];
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && drawn[end].db == drawn[first].db)
            end++;
        const struct keyspace *space = store_space(store, drawn[first].db);
        if (node->config.maxmemory_policy <= EVICT_VOLATILE_TTL)
            deadlines_sample(&space->deadlines, &store->random, entries + first, end - first);
        else
            table_sample(&space->table, &store->random, entries + first, end - first);
    }
    prefetch_all((const void *const *)entries, count);
    for (size_t i = 0; i < count; i++)
        drawn[i].entry = entries[i];
    return true;
}

static struct victim soonest(struct node *node)
{
    struct victim best = {0};
    for (int i = 0; i < node->store.used_count; i++) {
        int db = node->store.used_dbs[i];
        struct entry *entry = deadlines_soonest(&store_space(&node->store, db)->deadlines);
        if (entry && (!best.entry || entry_deadline_ms(entry) < entry_deadline_ms(best.entry)))
            best = (struct victim){db, entry};
    }
    return best;
}

static uint64_t score_of(const struct store *store, const struct entry *entry)
{
    if (!store->access.counts_frequency)
        return (uint64_t)access_idle_ms(&store->access, entry);
    return FREQUENCY_MAX - access_frequency(&store->access, entry);
}

static void offer(struct eviction *eviction, struct victim victim, uint64_t score)
{
    struct candidate *pool = eviction->pool;
    size_t worse = 0;
    while (worse < eviction->count && pool[worse].score < score)
        worse++;
    bool is_full = eviction->count == EVICTION_POOL;
    if (is_full && worse == 0)
        return;
    /* Reuse the name buffer of the slot that becomes free. */
    struct buffer name = pool[is_full ? 0 : eviction->count].name;
    if (is_full)
        memmove(pool, pool + 1, --worse * sizeof *pool);
    else
        memmove(pool + worse + 1, pool + worse, (eviction->count++ - worse) * sizeof *pool);
    name.size = 0;
    buffer_append(&name, entry_name(victim.entry));
    pool[worse] = (struct candidate){score, victim.db, name};
}

/* Takes the best candidate that still exists and has not been used since it was sampled, if any. */
static struct victim take_best(struct eviction *eviction, struct node *node)
{
    struct store *store = &node->store;
    while (eviction->count > 0) {
        const struct candidate *best = &eviction->pool[--eviction->count];
        struct bytes name = buffer_bytes(&best->name);
        struct entry *entry =
            keyspace_find(store_space(store, best->db), store_hash(store, name), name);
        if (entry && score_of(store, entry) >= best->score &&
            (eviction->policy > EVICT_VOLATILE_TTL || entry->deadline != NO_DEADLINE))
            return (struct victim){best->db, entry};
    }
    return (struct victim){0};
}

static bool draw_round(struct eviction *eviction, struct node *node)
{
    struct victim drawn[EVICTION_SAMPLES_LIMIT];
    size_t samples = (size_t)node->config.maxmemory_samples;
    size_t evictions = MIN(MAX(ROUND_DRAWS / samples, 1), ROUND_EVICTIONS);
    if (!draw(node, drawn, evictions * samples))
        return false;
    for (size_t i = 0; i < evictions * samples; i++)
        offer(eviction, drawn[i], score_of(&node->store, drawn[i].entry));
    eviction->paid_count = evictions;
    return true;
}

static struct victim least_used(struct eviction *eviction, struct node *node)
{
    if (eviction->policy != node->config.maxmemory_policy)
        eviction->count = 0;
    eviction->policy = node->config.maxmemory_policy;
    struct victim victim = {0};
    while (!victim.entry &&
           ((eviction->paid_count > 0 && eviction->count > 0) || draw_round(eviction, node))) {
        eviction->paid_count--;
        victim = take_best(eviction, node);
    }
    return victim;
}

static struct victim any(struct node *node)
{
    struct victim victim = {0};
    draw(node, &victim, 1);
    return victim;
}

static struct victim choose(struct eviction *eviction, struct node *node)
{
    switch (node->config.maxmemory_policy) {
    case EVICT_NOTHING:
        return (struct victim){0};
    case EVICT_VOLATILE_TTL:
        return soonest(node);
    case EVICT_VOLATILE_RANDOM:
    case EVICT_ALLKEYS_RANDOM:
        return any(node);
    default:
        return least_used(eviction, node);
    }
}

static bool free_something(struct eviction *eviction, struct node *node)
{
    if (expiry_step(node) > 0)
        return true;
    struct victim victim = choose(eviction, node);
    if (!victim.entry)
        return false;
    struct store *store = &node->store;
    struct open_key key =
        store_handle(store, victim.db, store_hash(store, entry_name(victim.entry)), victim.entry);
    node->stats.evicted_keys++;
    synthesized_del(node, &key, NOTIFY_EVICTED, node->config.lazy_eviction);
    return true;
}

bool eviction_make_room(struct eviction *eviction, struct node *node)
{
    if (LIKELY(excess_bytes(node) == 0) || pause_holds_writes(node->pause)) {
        eviction->is_exhausted = false;
        set_behind(node, false);
        if (UNLIKELY(eviction->tolerated_excess_bytes) && excess_bytes(node) == 0)
            eviction->tolerated_excess_bytes = 0;
        return true;
    }
    /* Nothing is evicted in the middle of a transaction or a script. */
    if (node->repl_stream.multi_depth > 0)
        return !eviction->is_exhausted;
    int64_t started_at_us = node->monotonic_us;
    bool freed;
    size_t count = 0;
    do
        freed = free_something(eviction, node);
    while (freed && excess_bytes(node) > 0 &&
           (++count % EVICTIONS_PER_CLOCK_READ != 0 || !node_slice_is_over(node, started_at_us)));
    if (node->config.latency_threshold_ms)
        latency_record(node, "eviction-cycle", node_read_stopwatch(node) - started_at_us);
    eviction->is_exhausted = !freed;
    pace_writers(eviction, node, freed ? excess_bytes(node) : 0);
    return freed;
}

bool eviction_could_fit(const struct node *node, size_t size_bytes)
{
    const struct store *store = &node->store;
    size_t limit = (size_t)node->config.maxmemory_bytes;
    if (limit == 0 || memory_used() + size_bytes <= limit)
        return true;
    size_t eligible = 0;
    for (int i = 0; node->config.maxmemory_policy != EVICT_NOTHING && i < store->used_count; i++)
        eligible += eligible_count(node, store->used_dbs[i]);
    /* The keys that may be evicted are taken to be of average size. */
    size_t evictable =
        eligible ? memory_usage_data_bytes(node) / store_key_count(store) * eligible : 0;
    return memory_usage_counted_bytes(node) - evictable + size_bytes <= limit;
}

void eviction_work(struct eviction *eviction, struct node *node)
{
    node_read_stopwatch(node);
    eviction_make_room(eviction, node);
}
