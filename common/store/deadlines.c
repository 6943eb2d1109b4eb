/* A hierarchical timing wheel. A slot of level k spans 256^k ms, and each level is a ring of 512
 * slots: room for two slots of the level above. A slot is therefore sorted into the level below a
 * whole span before its time, in slices, and level 0 is ready when its millisecond comes.
 *
 *     level 4 .. level 1 --one span ahead--> unsorted --cascade--> lower level
 *     level 0            --its ms is over--> past
 *
 * 1. `past` holds only deadlines before the cursor; a slot of level 0 holds only its millisecond.
 * 2. Higher up, an entry's slot merely comes up no later than its deadline. So a far deadline is
 *    extended without moving the entry, and one beyond the wheel waits in the last slot.
 * 3. When time runs backwards, a ring position stands for the same time or an earlier one, so (2)
 *    still holds. Only `past` and level 0 are sorted again.
 * 4. Moving an entry costs several cache misses, so changes of deadline are collected and acted on
 *    together, at the latest before the next removal or question.
 *
 * A heap or a tree would keep an exact order, at O(log n) cache misses for each change. The wheel
 * makes changes cheap, and is exact only for deadlines that are near. */
#include "store/deadlines.h"

#include "base/memory.h"

enum {
    LEVEL_BITS = 8,
    RING_SLOTS = 2 << LEVEL_BITS,
    BATCH_ENTRIES = 32,
    /* Keys that fall due a few at a time share slots: a replica may hold them for hours. */
    PAST_SLOT_ENTRIES = 16 * CHUNK_ENTRIES,
};

struct wheel_slot {
    struct deadline_slot keys;
    struct wheel_slot **in_ring; /* NULL if the slot is in a list instead */
    struct list link;
    bool is_past;
    /* While the slot is unsorted, no deadline in it is earlier than this. An entry whose deadline
     * changes to this time or a later one may stay in the slot. */
    int64_t earliest_ms;
};

struct wheel {
    uint32_t changed_places[WHEEL_CHANGES];
    int64_t changed_deadlines_ms[WHEEL_CHANGES];
    struct wheel_slot *rings[WHEEL_LEVELS][RING_SLOTS];
};

static struct wheel_slot *slot_of(const struct list *link)
{
    return CONTAINER_OF(link, struct wheel_slot, link);
}

static int64_t slot_number(int64_t time_ms, int level)
{
    return time_ms >> (level * LEVEL_BITS);
}

/* The first slot number that `level` holds while the cursor is at `cursor_ms`. */
static int64_t first_slot(int64_t cursor_ms, int level)
{
    return level == 0 ? cursor_ms : slot_number(cursor_ms, level) + 2;
}

static bool level_holds(const struct deadlines *index, int level, int64_t deadline_ms)
{
    return slot_number(deadline_ms, level + 1) < first_slot(index->cursor_ms, level + 1);
}

static struct wheel_slot **ring_at(const struct deadlines *index, int level, int64_t number)
{
    return &index->wheel->rings[level][(uint64_t)number % RING_SLOTS];
}

void deadlines_init(struct deadlines *index, int64_t now_ms)
{
    *index = (struct deadlines){.cursor_ms = now_ms};
    list_init(&index->past);
    for (int level = 0; level < WHEEL_LEVELS; level++)
        list_init(&index->unsorted[level]);
}

static void free_slots(struct list *head)
{
    for (struct list *link; (link = list_pop(head));)
        memory_free(slot_of(link));
}

void deadlines_destroy(struct deadlines *index)
{
    free_slots(&index->past);
    for (int level = 0; level < WHEEL_LEVELS; level++) {
        free_slots(&index->unsorted[level]);
        for (int64_t number = 0; index->wheel && number < RING_SLOTS; number++)
            memory_free(*ring_at(index, level, number));
    }
    memory_free(index->wheel);
    deadline_slots_destroy(&index->pool);
}

static struct wheel_slot *newest_past_slot(struct deadlines *index)
{
    if (list_is_empty(&index->past) ||
        slot_of(index->past.previous)->keys.count >= PAST_SLOT_ENTRIES) {
        struct wheel_slot *slot = memory_zeroed(sizeof *slot);
        slot->is_past = true;
        slot->earliest_ms = INT64_MAX;
        list_append(&index->past, &slot->link);
    }
    return slot_of(index->past.previous);
}

struct position {
    int level;
    int64_t number;
};

static struct position position_for(const struct deadlines *index, int64_t deadline_ms)
{
    int level = 0;
    while (level < WHEEL_LEVELS - 1 && !level_holds(index, level, deadline_ms))
        level++;
    int64_t last_number = first_slot(index->cursor_ms, level) + RING_SLOTS - 1;
    return (struct position){level, MIN(slot_number(deadline_ms, level), last_number)};
}

static int64_t start_of(int level, int64_t number)
{
    return number * (INT64_C(1) << (level * LEVEL_BITS));
}

static struct wheel_slot *ring_slot_for(struct deadlines *index, int64_t deadline_ms)
{
    struct position position = position_for(index, deadline_ms);
    struct wheel_slot **in_ring = ring_at(index, position.level, position.number);
    if (UNLIKELY(!*in_ring)) {
        *in_ring = memory_zeroed(sizeof **in_ring);
        (*in_ring)->in_ring = in_ring;
        (*in_ring)->earliest_ms =
            position.level ? start_of(position.level, position.number) : INT64_MAX;
    }
    return *in_ring;
}

static void place(struct deadlines *index, struct entry *entry)
{
    int64_t deadline_ms = entry_deadline_ms(entry);
    bool is_past = deadline_ms < index->cursor_ms;
    struct wheel_slot *slot = is_past ? newest_past_slot(index) : ring_slot_for(index, deadline_ms);
    index->past_count += is_past;
    deadline_slots_add(&index->pool, &slot->keys, entry);
}

static void displace(struct deadlines *index, const struct entry *entry)
{
    struct wheel_slot *slot =
        CONTAINER_OF(deadline_slots_remove(&index->pool, entry), struct wheel_slot, keys);
    index->past_count -= slot->is_past;
    if (slot->keys.count > 0)
        return;
    if (slot->in_ring)
        *slot->in_ring = NULL;
    list_remove(&slot->link);
    memory_free(slot);
}

static void act_on_changes(struct deadlines *index)
{
    struct wheel *wheel = index->wheel;
    uint32_t *places = wheel->changed_places;
    size_t count = 0;
    deadline_slots_prefetch(&index->pool, places, index->change_count);
    for (size_t i = 0; i < index->change_count; i++) {
        const struct deadline_slot *keys = deadline_slots_at(&index->pool, places[i]);
        int64_t earliest_ms = CONTAINER_OF(keys, struct wheel_slot, keys)->earliest_ms;
        places[count] = places[i];
        count += earliest_ms == INT64_MAX || wheel->changed_deadlines_ms[i] < earliest_ms;
    }
    index->change_count = 0;
    struct entry *entries[WHEEL_CHANGES];
    deadline_slots_fetch_for_removal(&index->pool, places, entries, count);
    for (size_t i = 0; i < count; i++) {
        displace(index, entries[i]);
        place(index, entries[i]);
    }
}

static void settle(struct deadlines *index)
{
    if (index->change_count > 0)
        act_on_changes(index);
}

void deadlines_add(struct deadlines *index, struct entry *entry)
{
    if (entry->deadline == NO_DEADLINE)
        return;
    if (UNLIKELY(!index->wheel))
        index->wheel = memory_zeroed(sizeof *index->wheel);
    index->count++;
    index->sum_ms += entry_deadline_ms(entry);
    place(index, entry);
}

void deadlines_remove(struct deadlines *index, const struct entry *entry)
{
    if (entry->deadline == NO_DEADLINE)
        return;
    settle(index);
    index->count--;
    index->sum_ms -= entry_deadline_ms(entry);
    displace(index, entry);
}

void deadlines_prefetch_removal(const struct deadlines *index, void *const *entries, size_t count)
{
    uint32_t places[DEADLINE_BATCH_LIMIT];
    struct entry *found[DEADLINE_BATCH_LIMIT];
    size_t indexed = 0;
    for (size_t i = 0; i < count; i++) {
        const struct entry *entry = entries[i];
        if (entry->deadline != NO_DEADLINE)
            places[indexed++] = entry->place;
    }
    if (indexed < 2)
        return;
    deadline_slots_prefetch(&index->pool, places, indexed);
    deadline_slots_fetch_for_removal(&index->pool, places, found, indexed);
}

void deadlines_set(struct deadlines *index, struct entry *entry, int64_t deadline_ms)
{
    int64_t old_ms = entry_deadline_ms(entry);
    if (old_ms == NO_DEADLINE || deadline_ms == NO_DEADLINE) {
        deadlines_remove(index, entry);
        entry_store_deadline(entry, deadline_ms);
        deadlines_add(index, entry);
        return;
    }
    index->sum_ms += deadline_ms - old_ms;
    entry_store_deadline(entry, deadline_ms);
    if (deadline_ms >= old_ms && !level_holds(index, 0, old_ms))
        return;
    if (index->change_count == WHEEL_CHANGES)
        act_on_changes(index);
    index->wheel->changed_places[index->change_count] = entry->place;
    index->wheel->changed_deadlines_ms[index->change_count++] = deadline_ms;
}

void deadlines_moved(struct deadlines *index, struct entry *entry)
{
    if (entry->deadline != NO_DEADLINE)
        deadline_slots_moved(&index->pool, entry);
}

/* Places some entries of `slot` anew, which frees it if that empties it. Returns how many. */
static size_t sort_some(struct deadlines *index, struct wheel_slot *slot, size_t limit)
{
    struct entry *entries[CHUNK_ENTRIES];
    size_t count =
        deadline_slots_peek(&index->pool, &slot->keys, entries, MIN(limit, COUNT_OF(entries)));
    for (size_t i = 0; i < count; i++) {
        displace(index, entries[i]);
        place(index, entries[i]);
    }
    return count;
}

static struct wheel_slot *take_from_ring(struct deadlines *index, int level, int64_t number)
{
    struct wheel_slot *slot = *ring_at(index, level, number);
    if (slot) {
        *slot->in_ring = NULL;
        slot->in_ring = NULL;
    }
    return slot;
}

static void make_unsorted(struct deadlines *index, struct wheel_slot *slot, int level,
                          int64_t earliest_ms)
{
    slot->is_past = false;
    slot->earliest_ms = earliest_ms;
    list_append(&index->unsorted[level], &slot->link);
}

static void make_past(struct deadlines *index, struct wheel_slot *slot)
{
    if (slot->keys.count <= CHUNK_ENTRIES) {
        sort_some(index, slot, CHUNK_ENTRIES);
        return;
    }
    slot->is_past = true;
    index->past_count += slot->keys.count;
    list_append(&index->past, &slot->link);
}

static void run_forward(struct deadlines *index, int64_t from_ms)
{
    for (int level = 0; level < WHEEL_LEVELS; level++) {
        int64_t first = first_slot(from_ms, level);
        int64_t end = MIN(first_slot(index->cursor_ms, level), first + RING_SLOTS);
        for (int64_t number = first; number < end; number++) {
            struct wheel_slot *slot = take_from_ring(index, level, number);
            if (slot && level == 0)
                make_past(index, slot);
            else if (slot)
                make_unsorted(index, slot, level, start_of(level, number));
        }
    }
}

static void run_backward(struct deadlines *index, int64_t from_ms)
{
    for (struct list *link; (link = list_pop(&index->past));)
        make_unsorted(index, slot_of(link), 0, INT64_MIN);
    index->past_count = 0;
    for (int64_t number = from_ms; number < from_ms + RING_SLOTS; number++) {
        struct wheel_slot *slot = take_from_ring(index, 0, number);
        if (slot)
            make_unsorted(index, slot, 0, number);
    }
}

static void move_cursor(struct deadlines *index, int64_t now_ms)
{
    int64_t from_ms = index->cursor_ms;
    settle(index);
    index->cursor_ms = now_ms;
    if (index->count > 0 && now_ms > from_ms)
        run_forward(index, from_ms);
    else if (index->count > 0 && now_ms < from_ms)
        run_backward(index, from_ms);
}

/* Lower levels first: a huge far slot must not delay the next millisecond's keys. */
static struct wheel_slot *most_urgent_unsorted(const struct deadlines *index)
{
    for (int level = 0; level < WHEEL_LEVELS; level++) {
        if (!list_is_empty(&index->unsorted[level]))
            return slot_of(index->unsorted[level].next);
    }
    return NULL;
}

bool deadlines_cascade(struct deadlines *index, int64_t now_ms, size_t entries)
{
    move_cursor(index, now_ms);
    struct wheel_slot *slot;
    for (size_t sorted = 0; (slot = most_urgent_unsorted(index)) && sorted < entries;)
        sorted += sort_some(index, slot, BATCH_ENTRIES);
    return slot != NULL;
}

size_t deadlines_due(struct deadlines *index, int64_t now_ms, struct entry **out, size_t limit)
{
    move_cursor(index, now_ms);
    if (index->past_count == 0)
        return 0;
    return deadline_slots_peek(&index->pool, &slot_of(index->past.next)->keys, out, limit);
}

/* Counts of the entries that are unsorted and may be due. */
struct survey {
    size_t count;
    size_t seen;
    size_t due; /* of those seen */
};

static struct survey survey_unsorted(struct deadlines *index, int64_t now_ms, size_t looks)
{
    struct survey found = {0};
    move_cursor(index, now_ms);
    for (int level = 0; level < WHEEL_LEVELS; level++) {
        LIST_EACH (link, &index->unsorted[level]) {
            const struct wheel_slot *slot = slot_of(link);
            if (slot->earliest_ms >= now_ms)
                continue;
            size_t seen = MIN(slot->keys.count, looks - found.seen);
            found.count += slot->keys.count;
            found.seen += seen;
            found.due += deadline_slots_count_due(&index->pool, &slot->keys, now_ms, seen);
        }
    }
    return found;
}

size_t deadlines_count_unsorted(struct deadlines *index, int64_t now_ms)
{
    return survey_unsorted(index, now_ms, 0).count;
}

size_t deadlines_count_due(struct deadlines *index, int64_t now_ms, size_t looks)
{
    struct survey found = survey_unsorted(index, now_ms, looks);
    return index->past_count + (found.seen ? found.count * found.due / found.seen : 0);
}

int64_t deadlines_wake_ms(const struct deadlines *index)
{
    int64_t span_end_ms = (index->cursor_ms | ((1 << LEVEL_BITS) - 1)) + 1;
    for (int64_t ms = index->cursor_ms; index->count > 0 && ms < span_end_ms; ms++) {
        if (*ring_at(index, 0, ms))
            return ms + 1;
    }
    return span_end_ms;
}

void deadlines_sample(const struct deadlines *index, struct random *random, void **entries,
                      size_t count)
{
    deadline_slots_sample(&index->pool, random, entries, count);
}

struct entry *deadlines_random(const struct deadlines *index, struct random *random)
{
    void *entry = NULL;
    if (index->count > 0)
        deadlines_sample(index, random, &entry, 1);
    return entry;
}

static struct wheel_slot *nearest_slot(const struct deadlines *index)
{
    if (index->past_count > 0)
        return slot_of(index->past.next);
    for (int level = 0; level < WHEEL_LEVELS; level++) {
        if (!list_is_empty(&index->unsorted[level]))
            return slot_of(index->unsorted[level].next);
        int64_t first = first_slot(index->cursor_ms, level);
        for (int64_t number = first; number < first + RING_SLOTS; number++) {
            if (*ring_at(index, level, number))
                return *ring_at(index, level, number);
        }
    }
    return NULL;
}

static bool belongs_in(const struct deadlines *index, const struct wheel_slot *slot,
                       int64_t deadline_ms)
{
    if (deadline_ms < index->cursor_ms)
        return slot->is_past;
    struct position position = position_for(index, deadline_ms);
    return slot->in_ring == ring_at(index, position.level, position.number);
}

struct entry *deadlines_soonest(struct deadlines *index)
{
    enum { ROUNDS = 8 };
    struct entry *soonest = NULL;
    settle(index);
    for (int round = 0; round < ROUNDS && index->count > 0; round++) {
        struct wheel_slot *slot = nearest_slot(index);
        struct entry *sample[BATCH_ENTRIES];
        size_t count = deadline_slots_peek(&index->pool, &slot->keys, sample, COUNT_OF(sample));
        bool all_belong = true;
        for (size_t i = 0; i < count; i++) {
            if (!soonest || entry_deadline_ms(sample[i]) < entry_deadline_ms(soonest))
                soonest = sample[i];
            if (!belongs_in(index, slot, entry_deadline_ms(sample[i])))
                all_belong = false;
        }
        if (all_belong)
            break;
        /* Extended deadlines sit in too early a slot (2); move them out and look again. */
        sort_some(index, slot, count);
    }
    return soonest;
}

int64_t deadlines_mean_ttl_ms(const struct deadlines *index, int64_t now_ms)
{
    if (index->count == 0)
        return 0;
    int64_t mean_ms = (int64_t)(index->sum_ms / (__int128)index->count);
    return mean_ms > now_ms ? mean_ms - now_ms : 0;
}
