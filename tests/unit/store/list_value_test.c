#include "base/memory.h"
#include "store/types/list_chunks.h"
#include "store/types/list_value.h"
#include "store/types/value_types.h"
#include "support.h"

enum { MODEL_LIMIT = 400, STEPS = 3000, PHASE_STEPS = 500 };

struct trial {
    struct open_key key;
    struct random random;
    size_t long_one_in; /* how rare long elements are */
    size_t count;
    struct bytes items[MODEL_LIMIT + 1];
    size_t visited;
};

static char filler[10000];

static size_t below(struct trial *trial, size_t limit)
{
    return random_below(&trial->random, limit);
}

static struct bytes draw_text(struct trial *trial)
{
    static const char *const texts[] = {"", "0", "7", "-300", "007", "a", "b", "4294967296"};
    static const size_t sizes[] = {130, 900, 2100, 4050, 9000};
    if (below(trial, trial->long_one_in) == 0)
        return (struct bytes){filler + below(trial, 3), sizes[below(trial, COUNT_OF(sizes))]};
    if (below(trial, 2))
        return (struct bytes){filler + below(trial, 26), below(trial, 60)};
    return bytes_from(texts[below(trial, COUNT_OF(texts))]);
}

static void model_remove(struct trial *trial, size_t index, size_t count)
{
    trial->count -= count;
    memmove(trial->items + index, trial->items + index + count,
            (trial->count - index) * sizeof *trial->items);
}

static void insert_one(struct trial *trial)
{
    size_t places[] = {0, trial->count, below(trial, trial->count + 1)};
    size_t index = places[below(trial, COUNT_OF(places))];
    memmove(trial->items + index + 1, trial->items + index,
            (trial->count++ - index) * sizeof *trial->items);
    trial->items[index] = draw_text(trial);
    list_value_insert(&trial->key, index, trial->items[index]);
}

static void replace_one(struct trial *trial)
{
    size_t index = below(trial, trial->count);
    trial->items[index] = draw_text(trial);
    list_value_replace(&trial->key, index, trial->items[index]);
}

static void drop_some(struct trial *trial, enum list_end end)
{
    size_t count = below(trial, 40) ? 1 : below(trial, trial->count + 1);
    list_value_drop(&trial->key, end, count);
    model_remove(trial, end == END_HEAD ? 0 : trial->count - count, count);
}

static void remove_equal(struct trial *trial, enum list_end from)
{
    struct bytes text = trial->items[below(trial, trial->count)];
    size_t limit = below(trial, 4) ? 1 + below(trial, 3) : SIZE_MAX, removed = 0;
    for (size_t kept = 0; kept < trial->count && removed < limit;) {
        size_t index = from == END_HEAD ? kept : trial->count - 1 - kept;
        bool is_equal = bytes_equal(trial->items[index], text);
        model_remove(trial, index, is_equal);
        removed += is_equal;
        kept += !is_equal;
    }
    ck_assert_uint_eq(list_value_remove_equal(&trial->key, from, text, limit), removed);
}

static void change(struct trial *trial, bool is_growing)
{
    enum list_end end = below(trial, 2) ? END_HEAD : END_TAIL;
    size_t choice = below(trial, is_growing ? 16 : 4);
    if (trial->count == 0 || (choice >= 3 && trial->count < MODEL_LIMIT))
        insert_one(trial);
    else if (choice == 0)
        replace_one(trial);
    else if (choice == 1)
        remove_equal(trial, end);
    else
        drop_some(trial, end);
}

static void check_visited(void *context, const struct element *element)
{
    struct trial *trial = context;
    ck_assert_bytes_eq(element->member, trial->items[trial->visited++]);
}

static void check_contents(struct trial *trial)
{
    ck_assert_uint_eq(list_value_length(trial->key.entry), trial->count);
    trial->visited = 0;
    value_visit_all(trial->key.entry, check_visited, trial);
    ck_assert_uint_eq(trial->visited, trial->count);

    struct list_reader forward, backward;
    size_t skipped = below(trial, trial->count);
    list_reader_start(&forward, trial->key.entry, END_HEAD, skipped);
    list_reader_start(&backward, trial->key.entry, END_TAIL, skipped);
    for (size_t i = skipped; i < trial->count; i++) {
        ck_assert_bytes_eq(list_reader_next(&forward), trial->items[i]);
        ck_assert_bytes_eq(list_reader_next(&backward), trial->items[trial->count - 1 - i]);
    }
}

static void check_chunks(const struct list_chunks *chunks, int64_t list_size)
{
    size_t memory_bytes = memory_block_size(chunks);
    bool are_in_bounds = true;
    LIST_EACH (link, &chunks->head) {
        const struct list_chunk *chunk = CONTAINER_OF(link, struct list_chunk, link);
        size_t count = pack_count(list_chunk_pack(chunk));
        are_in_bounds &=
            count == 1 || (count > 1 && list_chunks_allows(list_size, count, chunk->size));
        memory_bytes += memory_block_size(chunk) + memory_block_size(chunk->data);
    }
    ck_assert(are_in_bounds);
    ck_assert_uint_eq(list_ops.object_memory_bytes(chunks), memory_bytes);
}

static void run_trial(int64_t list_size, size_t long_one_in)
{
    struct store *store = test_store_create();
    struct trial trial = {test_open(store, 0, BYTES("list")), {long_one_in}, long_one_in};
    size_t chained_steps = 0, packed_steps = 0;
    store->limits.list_size = list_size;
    for (size_t step = 0; step < STEPS; step++) {
        change(&trial, step / PHASE_STEPS % 2 == 0);
        if (trial.count == 0) {
            ck_assert_uint_eq(list_value_length(trial.key.entry), 0);
            key_delete(&trial.key, FREE_NOW);
            continue;
        }
        check_contents(&trial);
        bool is_chained = trial.key.entry->form == FORM_OBJECT;
        if (is_chained)
            check_chunks(entry_pointer(trial.key.entry), list_size);
        chained_steps += is_chained;
        packed_steps += !is_chained;
    }
    ck_assert(chained_steps > 0 && packed_steps > 0);
    test_store_free(store);
}

START_TEST(a_list_matches_an_array_under_random_changes)
{
    static const int64_t list_sizes[] = {-2, -1, 0, 3, 16, -100};
    for (size_t i = 0; i < sizeof filler; i++)
        filler[i] = (char)('a' + i % 26);
    for (size_t i = 0; i < COUNT_OF(list_sizes); i++) {
        run_trial(list_sizes[i], 6 + i);
        run_trial(list_sizes[i], 200 + i);
    }
}
END_TEST

static void count_element(void *context, const struct element *element)
{
    (void)element;
    ++*(size_t *)context;
}

START_TEST(one_visit_takes_a_bounded_part_of_a_long_list)
{
    enum { LENGTH = 200000 };
    struct store *store = test_store_create();
    struct open_key key = test_open(store, 0, BYTES("list"));
    store->limits.list_size = -5; /* the most elements that a pack ever has */
    for (size_t i = 0; i < LENGTH; i++)
        list_value_push(&key, END_TAIL, BYTES("1"));
    size_t total = 0;
    uint64_t cursor = 0;
    do {
        size_t count = 0;
        cursor = list_ops.visit(key.entry, cursor, count_element, &count);
        ck_assert_uint_le(count, PACK_COUNT_LIMIT);
        total += count;
    } while (cursor);
    ck_assert_uint_eq(total, LENGTH);
    test_store_free(store);
}
END_TEST

START_TEST(removing_most_elements_gives_their_memory_back)
{
    enum { LENGTH = 50000, KEPT_ONE_IN = 100 };
    struct store *store = test_store_create();
    struct open_key key = test_open(store, 0, BYTES("list"));
    for (size_t i = 0; i < LENGTH; i++)
        list_value_push(&key, END_HEAD, i % KEPT_ONE_IN ? BYTES("removed") : BYTES("staying"));
    size_t item_size = pack_item_size(BYTES("staying"));
    ck_assert_uint_lt(value_memory_bytes(key.entry), LENGTH * item_size * 11 / 10);
    list_value_remove_equal(&key, END_HEAD, BYTES("removed"), SIZE_MAX);
    ck_assert_uint_lt(value_memory_bytes(key.entry), LENGTH / KEPT_ONE_IN * item_size * 2);
    test_store_free(store);
}
END_TEST

START_TEST(a_list_keeps_its_deadline_when_it_becomes_a_chain)
{
    struct store *store = test_store_create();
    struct open_key key = test_open(store, 0, BYTES("list"));
    list_value_push(&key, END_TAIL, BYTES("short"));
    key_set_deadline(&key, 2000000);
    list_value_push(&key, END_TAIL, (struct bytes){filler, sizeof filler});
    ck_assert(key.entry->form == FORM_OBJECT);
    ck_assert_int_eq(key_deadline_ms(&key), 2000000);
    test_store_free(store);
}
END_TEST

int main(void)
{
    return run_tests("list_value",
                     (const TTest *[]){a_list_matches_an_array_under_random_changes,
                                       one_visit_takes_a_bounded_part_of_a_long_list,
                                       removing_most_elements_gives_their_memory_back,
                                       a_list_keeps_its_deadline_when_it_becomes_a_chain, NULL});
}
