/* A bucket is chosen by the top bits of the hash, so buckets lie in hash order at every size. That
 * makes a scan cursor and the progress of a resize the same kind of thing: a position in hash
 * space. A resize sweeps that space once, allocating new segments ahead and freeing old ones
 * behind, so a lookup probes one array and memory never holds two whole tables.
 *
 * The spare top of each pointer keeps 16 more bits of the hash. Splitting a bucket therefore reads
 * no item in tables of 2^12 to 2^28 buckets, which is where reading them would miss the cache. */
#include "store/table.h"

#include "base/memory.h"
#include "base/prefetch.h"

enum {
    GROW_ABOVE_PER_BUCKET = 6,
    BUCKETS_PER_WRITE = 8, /* enough for shrinking to keep up with removals */
    HINT_FIRST_BIT = 12,   /* counted from the top of the hash */
    HINT_BITS = 64 - SLOT_POINTER_BITS,
    CURSOR_SHIFT = 24,
    LAST_SLOT = BUCKET_SLOTS - 1,
};

#define SEGMENT_BUCKETS ((size_t)1 << SEGMENT_BITS)

static size_t array_buckets(const struct bucket_array *array)
{
    return (size_t)1 << array->bits;
}

static size_t array_segments(const struct bucket_array *array)
{
    return (array_buckets(array) + SEGMENT_BUCKETS - 1) / SEGMENT_BUCKETS;
}

static size_t segment_buckets(const struct bucket_array *array)
{
    return MIN(array_buckets(array), SEGMENT_BUCKETS);
}

static struct bucket_array array_create(unsigned bits)
{
    struct bucket_array array = {NULL, bits};
    array.segments = memory_zeroed(array_segments(&array) * sizeof(struct bucket *));
    return array;
}

/* The first hash of the bucket after `index`; 0 after the last bucket. */
static uint64_t array_end_of(const struct bucket_array *array, size_t index)
{
    return (uint64_t)(index + 1) << 1 << (63 - array->bits);
}

static struct bucket *allocate_buckets(struct table *table, size_t count)
{
    table->bucket_count += count;
    return memory_lines(count * sizeof(struct bucket));
}

static void free_buckets(struct table *table, struct bucket *buckets, size_t count)
{
    table->bucket_count -= count;
    memory_free(buckets);
}

static struct bucket *array_touch(struct table *table, struct bucket_array *array, size_t index)
{
    struct bucket **segment = &array->segments[index / SEGMENT_BUCKETS];
    if (!*segment)
        *segment = allocate_buckets(table, segment_buckets(array));
    return *segment + index % SEGMENT_BUCKETS;
}

void table_init(struct table *table, const struct hash_secret *secret, table_key_fn *key_of)
{
    *table = (struct table){.current = array_create(0), .secret = secret, .key_of = key_of};
    array_touch(table, &table->current, 0);
}

static uint64_t occupied(const struct bucket *bucket)
{
    return bucket_match(bucket, 0) ^ UINT64_C(0x0080808080808080);
}

static void visit_chain(const struct bucket *bucket, table_visit_fn *visit, void *context)
{
    for (; bucket; bucket = bucket_next(bucket)) {
        for (uint64_t used = occupied(bucket); used; used &= used - 1)
            visit(context, slot_pointer(bucket->slots[match_first(used)]));
    }
}

static void free_chained(struct table *table, const struct bucket *head)
{
    for (struct bucket *bucket = bucket_next(head); bucket;) {
        struct bucket *next = bucket_next(bucket);
        free_buckets(table, bucket, 1);
        bucket = next;
    }
}

static void array_destroy(struct table *table, struct bucket_array *array,
                          table_visit_fn *free_item, void *context)
{
    for (size_t i = 0; array->segments && i < array_segments(array); i++) {
        struct bucket *segment = array->segments[i];
        for (size_t j = 0; segment && j < segment_buckets(array); j++) {
            if (free_item)
                visit_chain(&segment[j], free_item, context);
            free_chained(table, &segment[j]);
        }
        memory_free(segment);
    }
    memory_free(array->segments);
}

void table_destroy(struct table *table, table_visit_fn *free_item, void *context)
{
    array_destroy(table, &table->current, free_item, context);
    array_destroy(table, &table->next, free_item, context);
    *table = (struct table){0};
}

static void set_slot(struct bucket *bucket, unsigned index, uint8_t tag, uintptr_t slot)
{
    bucket->tags[index] = tag;
    bucket->slots[index] = slot;
}

/* Only the last bucket of a chain has free slots. */
static void chain_add(struct table *table, struct bucket *bucket, uint8_t tag, uintptr_t slot)
{
    while (bucket->chained)
        bucket = bucket_next(bucket);
    uint64_t free_slots = bucket_match(bucket, 0);
    if (LIKELY(free_slots)) {
        set_slot(bucket, match_first(free_slots), tag, slot);
        return;
    }
    struct bucket *next = allocate_buckets(table, 1);
    set_slot(next, 0, bucket->tags[LAST_SLOT], bucket->slots[LAST_SLOT]);
    set_slot(next, 1, tag, slot);
    set_slot(bucket, LAST_SLOT, 0, (uintptr_t)next);
    bucket->chained = true;
}

static uintptr_t make_slot(uint64_t hash, const void *item)
{
    ASSERT((uintptr_t)item >> SLOT_POINTER_BITS == 0);
    uint64_t hint = hash << HINT_FIRST_BIT >> SLOT_POINTER_BITS;
    return (uintptr_t)item | hint << SLOT_POINTER_BITS;
}

/* Which half of a splitting bucket the item in `slot` goes to. */
static size_t split_side(const struct table *table, uintptr_t slot)
{
    unsigned bit = table->current.bits;
    if (bit >= HINT_FIRST_BIT && bit < HINT_FIRST_BIT + HINT_BITS)
        return slot << (bit - HINT_FIRST_BIT) >> 63;
    return table_hash(table, table->key_of(slot_pointer(slot))) << bit >> 63;
}

static void move_bucket(struct table *table, size_t index)
{
    bool growing = table->next.bits > table->current.bits;
    struct bucket *from = array_touch(table, &table->current, index);
    struct bucket *to = array_touch(table, &table->next, growing ? 2 * index : index / 2);
    const struct bucket *bucket = from;
    do {
        for (uint64_t used = occupied(bucket); used; used &= used - 1) {
            unsigned i = match_first(used);
            size_t side = growing ? split_side(table, bucket->slots[i]) : 0;
            chain_add(table, to + side, bucket->tags[i], bucket->slots[i]);
        }
    } while ((bucket = bucket_next(bucket)));
    free_chained(table, from);
    *from = (struct bucket){0};
    size_t per_segment = segment_buckets(&table->current);
    if ((index + 1) % per_segment == 0) {
        free_buckets(table, table->current.segments[index / per_segment], per_segment);
        table->current.segments[index / per_segment] = NULL;
    }
}

static bool resize_if_due(struct table *table)
{
    if (table->next.segments)
        return true;
    size_t buckets = array_buckets(&table->current);
    if (table->count > GROW_ABOVE_PER_BUCKET * buckets)
        table->next = array_create(table->current.bits + 1);
    else if (table->count < buckets && buckets > 1)
        table->next = array_create(table->current.bits - 1);
    return table->next.segments != NULL;
}

/* Buckets move in pairs, so the boundary is a bucket edge of both arrays. */
bool table_step(struct table *table, size_t buckets)
{
    for (size_t moved = 0; resize_if_due(table); moved += 2) {
        if (moved >= buckets)
            return true;
        size_t index = bucket_array_index(&table->current, table->boundary);
        move_bucket(table, index);
        if (table->current.bits > 0)
            move_bucket(table, ++index);
        table->boundary = array_end_of(&table->current, index);
        if (table->boundary == 0) {
            memory_free(table->current.segments);
            table->current = table->next;
            table->next = (struct bucket_array){0};
        }
    }
    return false;
}

void table_insert(struct table *table, uint64_t hash, void *item)
{
    chain_add(table, table_bucket(table, hash), table_tag(hash), make_slot(hash, item));
    table->count++;
    if (UNLIKELY(resize_if_due(table)))
        table_step(table, BUCKETS_PER_WRITE);
}

static struct bucket *locate(const struct table *table, uint64_t hash, uintptr_t address,
                             unsigned *index)
{
    for (struct bucket *bucket = table_bucket(table, hash);; bucket = bucket_next(bucket)) {
        ASSERT(bucket);
        for (uint64_t matches = bucket_match(bucket, table_tag(hash)); matches;
             matches &= matches - 1) {
            *index = match_first(matches);
            if ((uintptr_t)slot_pointer(bucket->slots[*index]) == address)
                return bucket;
        }
    }
}

void table_replace(struct table *table, uint64_t hash, uintptr_t address, void *item)
{
    unsigned index;
    struct bucket *bucket = locate(table, hash, address, &index);
    bucket->slots[index] = make_slot(hash, item);
}

static void move_one_item(struct bucket *from, struct bucket *to, unsigned to_index)
{
    unsigned index = match_first(occupied(from));
    set_slot(to, to_index, from->tags[index], from->slots[index]);
    from->tags[index] = 0;
}

/* Fills a hole from the chain's last bucket, and drops that bucket once a single item is left. */
static void chain_repair(struct table *table, struct bucket *head, struct bucket *holed,
                         unsigned hole)
{
    struct bucket *before_last = head;
    struct bucket *last = bucket_next(head);
    for (; last->chained; last = bucket_next(last))
        before_last = last;
    if (holed != last)
        move_one_item(last, holed, hole);
    uint64_t used = occupied(last);
    if (used & (used - 1))
        return;
    move_one_item(last, before_last, LAST_SLOT);
    before_last->chained = false;
    free_buckets(table, last, 1);
}

void table_remove(struct table *table, uint64_t hash, uintptr_t address)
{
    unsigned index;
    struct bucket *head = table_bucket(table, hash);
    struct bucket *bucket = locate(table, hash, address, &index);
    bucket->tags[index] = 0;
    if (head->chained)
        chain_repair(table, head, bucket, index);
    table->count--;
    if (UNLIKELY(resize_if_due(table)))
        table_step(table, BUCKETS_PER_WRITE);
}

/* One round for each link of the longest chain. It has no branch on what a bucket holds, since a
 * wrong guess there would wait for that bucket with the others yet to be read. */
void table_prefetch(const struct table *table, const uint64_t *hashes, size_t count)
{
    const void *buckets[TABLE_PREFETCH_LIMIT], *items[TABLE_PREFETCH_LIMIT];
    uint8_t tags[TABLE_PREFETCH_LIMIT];
    ASSERT(count <= TABLE_PREFETCH_LIMIT);
    for (size_t i = 0; i < count; i++) {
        buckets[i] = table_bucket(table, hashes[i]);
        tags[i] = table_tag(hashes[i]);
    }
    prefetch_all(buckets, count);
    while (count > 0) {
        size_t found = 0, chained = 0;
        for (size_t i = 0; i < count; i++) {
            const struct bucket *bucket = buckets[i];
            uint64_t matches = bucket_match(bucket, tags[i]);
            unsigned first = match_first(matches | UINT64_C(0x80) << 8 * LAST_SLOT);
            items[found] = slot_pointer(bucket->slots[first]);
            found += matches != 0;
            buckets[chained] = slot_pointer(bucket->slots[LAST_SLOT]);
            tags[chained] = tags[i];
            chained += bucket->chained;
        }
        count = chained;
        prefetch_all(buckets, chained);
        prefetch_all(items, found);
    }
}

void *table_guess(const struct table *table, uint64_t hash)
{
    for (const struct bucket *bucket = table_bucket(table, hash); bucket;
         bucket = bucket_next(bucket)) {
        uint64_t matches = bucket_match(bucket, table_tag(hash));
        if (matches)
            return slot_pointer(bucket->slots[match_first(matches)]);
    }
    return NULL;
}

uint64_t table_scan(const struct table *table, uint64_t cursor, table_visit_fn *visit,
                    void *context)
{
    uint64_t position = cursor << CURSOR_SHIFT;
    const struct bucket_array *array = table_array_for(table, position);
    visit_chain(table_bucket(table, position), visit, context);
    return array_end_of(array, bucket_array_index(array, position)) >> CURSOR_SHIFT;
}

bool table_scan_has_passed(uint64_t cursor, uint64_t hash)
{
    return hash >> CURSOR_SHIFT < cursor;
}

struct choice {
    size_t seen;
    size_t wanted;
    void *item;
};

static void choose(void *context, void *item)
{
    struct choice *choice = context;
    if (choice->seen++ == choice->wanted)
        choice->item = item;
}

/* The item at a random position of a chain, or NULL if that is empty. Only chains longer than
 * POSITIONS are drawn less often than their share. */
static void *draw_from(const struct bucket *bucket, struct random *random)
{
    enum { POSITIONS = 10 };
    struct choice choice = {.wanted = random_below(random, POSITIONS)};
    visit_chain(bucket, choose, &choice);
    if (choice.seen > POSITIONS) {
        choice = (struct choice){.wanted = random_below(random, choice.seen)};
        visit_chain(bucket, choose, &choice);
    }
    return choice.item;
}

void table_sample(const struct table *table, struct random *random, void **items, size_t count)
{
    ASSERT(table->count > 0);
    for (size_t found = 0; found < count;) {
        const void *buckets[TABLE_PREFETCH_LIMIT];
        size_t tries = MIN(2 * (count - found), COUNT_OF(buckets));
        for (size_t i = 0; i < tries; i++)
            buckets[i] = table_bucket(table, random_next(random));
        prefetch_all(buckets, tries);
        for (size_t i = 0; i < tries && found < count; i++) {
            items[found] = draw_from(buckets[i], random);
            found += items[found] != NULL;
        }
    }
}

void *table_random(const struct table *table, struct random *random)
{
    void *item = NULL;
    while (!item && table->count > 0)
        item = draw_from(table_bucket(table, random_next(random)), random);
    return item;
}
