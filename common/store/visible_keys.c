#include "store/visible_keys.h"

/* Reading this many entries takes about as long as a slice of background work. */
enum { QUICK_ENTRIES = 2048 };
enum { RANDOM_DRAWS = 64, LEAST_LOOKS = 8 };

size_t visible_keys_count(struct store *store, int db)
{
    struct keyspace *space = store_space(store, db);
    return space->table.count - deadlines_count_due(&space->deadlines, store->now_ms, SIZE_MAX);
}

bool visible_keys_can_count(struct store *store, int db)
{
    return deadlines_count_unsorted(&store_space(store, db)->deadlines, store->now_ms) <=
           QUICK_ENTRIES;
}

size_t visible_keys_overdue_count(struct store *store)
{
    size_t count = 0, looks = QUICK_ENTRIES;
    for (int i = 0; i < store->used_count; i++) {
        struct deadlines *index = &store_used_space(store, i)->deadlines;
        size_t unsorted = deadlines_count_unsorted(index, store->now_ms);
        count += deadlines_count_due(index, store->now_ms, MAX(looks, LEAST_LOOKS));
        looks -= MIN(unsorted, looks);
    }
    return count;
}

struct search {
    int64_t now_ms;
    size_t seen;
    const struct entry *found;
};

static void keep_if_live(void *context, void *entry)
{
    struct search *search = context;
    search->seen++;
    if (!entry_is_due(entry, search->now_ms))
        search->found = entry;
}

/* There must be a visible key. The cursor stays on the bucket of the one that is found. */
static const struct entry *search_on(struct store *store, struct keyspace *space, size_t entries)
{
    struct search search = {.now_ms = store->now_ms};
    while (search.seen < entries) {
        uint64_t next = table_scan(&space->table, space->draw_cursor, keep_if_live, &search);
        if (search.found)
            break;
        space->draw_cursor = next;
    }
    return search.found;
}

const struct entry *visible_keys_draw(struct store *store, int db)
{
    struct keyspace *space = store_space(store, db);
    for (int draw = 0; draw < RANDOM_DRAWS && space->table.count > 0; draw++) {
        struct entry *entry = table_random(&space->table, &store->random);
        if (!entry_is_due(entry, store->now_ms))
            return entry;
        store_meet_overdue(store, db, store_hash(store, entry_name(entry)), entry);
    }
    if (visible_keys_count(store, db) == 0)
        return NULL;
    /* Later draws of a transaction or script cannot wait for a new search, so they get this key. */
    space->draw_cursor_is_used = true;
    return search_on(store, space, SIZE_MAX);
}

bool visible_keys_can_draw(struct store *store, int db)
{
    struct keyspace *space = store_space(store, db);
    if (!visible_keys_can_count(store, db))
        return false;
    if (space->draw_cursor_is_used)
        space->draw_cursor = random_next(&store->random);
    space->draw_cursor_is_used = false;
    size_t visible = visible_keys_count(store, db);
    return visible == 0 || space->table.count / visible < RANDOM_DRAWS ||
           search_on(store, space, QUICK_ENTRIES);
}
