/* The model is an array of deadlines, searched from end to end. */
#include "base/memory.h"
#include "store/deadlines.h"
#include "support.h"

enum { KEYS = 400 };
#define START_MS INT64_C(1700000000000)

static struct deadlines wheel;
static struct entry *entries[KEYS];
static int64_t model_ms[KEYS];
static int64_t now_ms;

static void start(void)
{
    now_ms = START_MS;
    deadlines_init(&wheel, now_ms);
    for (size_t i = 0; i < KEYS; i++) {
        entries[i] =
            entry_widen(entry_create((struct bytes){(char *)&i, sizeof i}, TYPE_STRING, 0));
        model_ms[i] = NO_DEADLINE;
    }
}

static void finish(void)
{
    deadlines_destroy(&wheel);
    for (size_t i = 0; i < KEYS; i++)
        memory_free(entries[i]);
}

static size_t number_of(const struct entry *entry)
{
    size_t i = bytes_load_word(entry_name(entry).data);
    EXPECT(entries[i] == entry && entry_deadline_ms(entry) == model_ms[i]);
    return i;
}

static void set(size_t i, int64_t deadline_ms)
{
    deadlines_set(&wheel, entries[i], model_ms[i] = deadline_ms);
}

static void relocate(size_t i)
{
    size_t size = memory_block_size(entries[i]);
    struct entry *moved = memcpy(memory_alloc(size), entries[i], size);
    memory_free(entries[i]);
    deadlines_moved(&wheel, entries[i] = moved);
}

static size_t model_count_before(int64_t time_ms)
{
    size_t count = 0;
    for (size_t i = 0; i < KEYS; i++)
        count += model_ms[i] != NO_DEADLINE && model_ms[i] < time_ms;
    return count;
}

static void settle(void)
{
    while (deadlines_cascade(&wheel, now_ms, 16))
        continue;
}

static size_t take_due(void)
{
    struct entry *due[20];
    size_t count = deadlines_due(&wheel, now_ms, due, COUNT_OF(due));
    for (size_t i = 0; i < count; i++) {
        EXPECT(entry_is_due(due[i], now_ms));
        set(number_of(due[i]), NO_DEADLINE);
    }
    return count;
}

static void take_all_due(void)
{
    settle();
    while (take_due() > 0)
        continue;
    EXPECT(model_count_before(now_ms) == 0);
    int64_t wake_ms = deadlines_wake_ms(&wheel);
    EXPECT(wake_ms > now_ms && wake_ms <= now_ms + 256);
    EXPECT(model_count_before(wake_ms - 1) == 0);
    if (model_count_before(now_ms + 256) > 0)
        EXPECT(model_count_before(model_ms[number_of(deadlines_soonest(&wheel))]) == 0);
}

static int64_t draw_span_ms(struct random *random, unsigned bits)
{
    return (int64_t)random_below(random, UINT64_C(1) << random_below(random, bits + 1));
}

static void change_keys(struct random *random, unsigned bits)
{
    size_t i = random_below(random, KEYS);
    int64_t span_ms = draw_span_ms(random, bits);
    uint64_t choice = random_below(random, 100);
    if (choice < 45) {
        set(i, now_ms + span_ms);
    } else if (choice < 55) {
        set(i, MAX(now_ms - span_ms, 1));
    } else if (choice < 75 && model_ms[i] < INT64_MAX / 2) {
        set(i, model_ms[i] + span_ms);
    } else if (choice < 85) {
        set(i, NO_DEADLINE);
    } else if (choice < 96) {
        relocate(i);
    } else if (choice < 99) {
        set(i, INT64_MAX - span_ms);
    } else {
        for (size_t j = i; j < MIN(i + 150, KEYS); j++)
            set(j, now_ms + span_ms);
    }
}

static void use_index(struct random *random, unsigned bits)
{
    int64_t span_ms = draw_span_ms(random, bits);
    uint64_t choice = random_below(random, 20);
    if (choice < 6)
        now_ms += span_ms;
    else if (choice < 8)
        now_ms = MAX(now_ms - span_ms, 0);
    else if (choice < 11)
        deadlines_cascade(&wheel, now_ms, random_below(random, 40));
    else if (choice < 13)
        take_due();
    else if (choice < 14)
        take_all_due();
    else if (choice < 16 && wheel.count > 0)
        EXPECT(model_ms[number_of(deadlines_soonest(&wheel))] != NO_DEADLINE);
    else
        EXPECT(deadlines_count_due(&wheel, now_ms, SIZE_MAX) == model_count_before(now_ms));
}

START_TEST(the_index_matches_an_array_while_time_jumps_both_ways)
{
    size_t used_bytes = memory_used();
    for (unsigned bits = 4; bits <= 48; bits += 2) {
        struct random random = {bits};
        start();
        for (int step = 0; step < 4000; step++) {
            change_keys(&random, bits);
            use_index(&random, bits - (unsigned)(step & 1024 ? 0 : 3));
        }
        for (size_t i = 0; i < KEYS; i++)
            set(i, NO_DEADLINE);
        ck_assert(wheel.count == 0 && wheel.past_count == 0 && wheel.sum_ms == 0);
        ck_assert_uint_eq(wheel.pool.live_chunks, 0);
        finish();
    }
    ck_assert_uint_eq(memory_used(), used_bytes);
}
END_TEST

START_TEST(following_the_wake_time_meets_each_key_one_ms_after_its_deadline)
{
    struct random random = {1};
    start();
    for (size_t i = 0; i < KEYS; i++)
        set(i, now_ms + draw_span_ms(&random, 21));
    while (wheel.count > 0) {
        EXPECT(model_count_before(now_ms - 1) == 0);
        take_all_due();
        now_ms = deadlines_wake_ms(&wheel);
    }
    finish();
}
END_TEST

START_TEST(cascading_stops_near_its_budget_and_the_count_stays_exact)
{
    start();
    for (size_t i = 0; i < KEYS; i++)
        set(i, now_ms + 1000000 + (int64_t)i);
    now_ms += 1000000 + KEYS / 2;
    int slices = 1;
    for (; deadlines_cascade(&wheel, now_ms, 32); slices++)
        ck_assert_uint_eq(deadlines_count_due(&wheel, now_ms, SIZE_MAX), KEYS / 2);
    ck_assert_int_ge(slices, KEYS / 64);
    ck_assert_uint_eq(wheel.past_count, KEYS / 2);
    finish();
}
END_TEST

START_TEST(a_count_of_few_looks_is_scaled_up_to_all_that_is_unsorted)
{
    start();
    for (size_t i = 0; i < KEYS; i++)
        set(i, now_ms + 1000000 + (i % 4 == 0 ? 0 : 20));
    ck_assert_uint_eq(deadlines_count_unsorted(&wheel, now_ms), 0);
    now_ms += 1000010;
    ck_assert_uint_eq(deadlines_count_unsorted(&wheel, now_ms), KEYS);
    ck_assert_uint_eq(deadlines_count_due(&wheel, now_ms, 100), KEYS / 4);
    ck_assert_uint_eq(deadlines_count_due(&wheel, now_ms, 1), 0);
    finish();
}
END_TEST

START_TEST(soonest_looks_past_deadlines_that_were_extended)
{
    start();
    ck_assert_ptr_null(deadlines_soonest(&wheel));
    set(0, now_ms + 10000);
    set(1, now_ms + 20000);
    set(0, now_ms + 9000000);
    ck_assert_ptr_eq(deadlines_soonest(&wheel), entries[1]);
    finish();
}
END_TEST

START_TEST(the_mean_time_left_survives_the_largest_deadlines)
{
    start();
    ck_assert_int_eq(deadlines_mean_ttl_ms(&wheel, now_ms), 0);
    set(0, now_ms + 1000);
    set(1, now_ms + 3000);
    ck_assert_int_eq(deadlines_mean_ttl_ms(&wheel, now_ms), 2000);
    ck_assert_int_eq(deadlines_mean_ttl_ms(&wheel, now_ms + 5000), 0);
    set(0, INT64_MAX);
    set(1, INT64_MAX);
    ck_assert_int_eq(deadlines_mean_ttl_ms(&wheel, now_ms), INT64_MAX - now_ms);
    finish();
}
END_TEST

START_TEST(random_draws_do_not_favour_keys_in_small_slots)
{
    enum { DRAWS_EACH = 200 };
    struct random random = {2};
    start();
    ck_assert_ptr_null(deadlines_random(&wheel, &random));
    for (size_t i = 0; i < KEYS; i++)
        set(i, now_ms + (i < 10 ? (int64_t)i : 50000));
    int draws[KEYS] = {0};
    for (int round = 0; round < DRAWS_EACH; round++) {
        void *drawn[KEYS] = {deadlines_random(&wheel, &random)};
        deadlines_sample(&wheel, &random, drawn + 1, KEYS - 1);
        for (size_t i = 0; i < KEYS; i++)
            draws[number_of(drawn[i])]++;
    }
    for (size_t i = 0; i < KEYS; i++)
        EXPECT(draws[i] > DRAWS_EACH * 2 / 3 && draws[i] < DRAWS_EACH * 4 / 3);
    finish();
}
END_TEST

START_TEST(an_entry_leaves_the_slot_that_it_was_added_to)
{
    /* One entry a slot at first, so that the pool needs several pages. */
    static struct deadline_slot slots[KEYS];
    size_t owners[KEYS];
    struct deadline_slots pool = {0};
    struct random random = {3};
    start();
    for (size_t i = 0; i < KEYS; i++)
        deadline_slots_add(&pool, &slots[owners[i] = i], entries[i]);
    for (int step = 0; step < 20000; step++) {
        void *drawn;
        deadline_slots_sample(&pool, &random, &drawn, 1);
        size_t i = number_of(drawn);
        EXPECT(deadline_slots_remove(&pool, entries[i]) == &slots[owners[i]]);
        owners[i] = random_below(&random, step & 4096 ? KEYS : 2);
        deadline_slots_add(&pool, &slots[owners[i]], entries[i]);
    }
    for (size_t i = 0; i < KEYS; i++)
        EXPECT(deadline_slots_remove(&pool, entries[i]) == &slots[owners[i]]);
    ck_assert_uint_eq(pool.live_chunks, 0);
    deadline_slots_destroy(&pool);
    finish();
}
END_TEST

START_TEST(fetching_for_removal_takes_repeats_and_slots_of_any_size)
{
    static struct deadline_slot slot;
    struct deadline_slots pool = {0};
    struct random random = {4};
    start();
    for (size_t count = 1; count <= (size_t)3 * CHUNK_ENTRIES; count++) {
        deadline_slots_add(&pool, &slot, entries[count - 1]);
        uint32_t places[DEADLINE_BATCH_LIMIT];
        struct entry *wanted[DEADLINE_BATCH_LIMIT], *found[DEADLINE_BATCH_LIMIT];
        for (size_t i = 0; i < DEADLINE_BATCH_LIMIT; i++)
            places[i] = (wanted[i] = entries[random_below(&random, count)])->place;
        deadline_slots_fetch_for_removal(&pool, places, found, DEADLINE_BATCH_LIMIT);
        ck_assert_mem_eq(found, wanted, sizeof found);
    }
    deadline_slots_destroy(&pool);
    finish();
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        the_index_matches_an_array_while_time_jumps_both_ways,
        following_the_wake_time_meets_each_key_one_ms_after_its_deadline,
        cascading_stops_near_its_budget_and_the_count_stays_exact,
        a_count_of_few_looks_is_scaled_up_to_all_that_is_unsorted,
        soonest_looks_past_deadlines_that_were_extended,
        the_mean_time_left_survives_the_largest_deadlines,
        random_draws_do_not_favour_keys_in_small_slots,
        an_entry_leaves_the_slot_that_it_was_added_to,
        fetching_for_removal_takes_repeats_and_slots_of_any_size,
        NULL,
    };
    return run_tests("deadlines", tests);
}
