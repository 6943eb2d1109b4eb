#include "base/memory.h"
#include "store/table.h"
#include "support.h"

enum { ITEMS = 60000 };

struct item {
    uint64_t key;
    bool is_in;
    bool left; /* was out at some time since the pass began */
    unsigned visits;
};

static struct item items[ITEMS];
static struct hash_secret secret;
static struct table table;

static struct bytes key_of(const void *item)
{
    return (struct bytes){item, sizeof(uint64_t)};
}

static uint64_t hash_of(const struct item *item)
{
    return table_hash(&table, key_of(item));
}

static struct item *find(const struct item *item)
{
    return table_find(&table, hash_of(item), key_of(item), key_of);
}

static void start(void)
{
    bytes_put((char *)secret.bytes, test_noise(0, sizeof secret.bytes));
    for (size_t i = 0; i < ITEMS; i++)
        items[i] = (struct item){.key = i};
    table_init(&table, &secret, key_of);
}

static void put(struct item *item, bool is_in)
{
    EXPECT(find(item) == (item->is_in ? item : NULL));
    if (is_in && !item->is_in)
        table_insert(&table, hash_of(item), item);
    else if (!is_in && item->is_in)
        table_remove(&table, hash_of(item), (uintptr_t)item);
    item->left |= !is_in || !item->is_in;
    item->is_in = is_in;
}

static void put_range(size_t first, size_t end, bool is_in)
{
    for (size_t i = first; i < end; i++)
        put(&items[i], is_in);
}

static void count_visit(void *context, void *visited)
{
    (void)context;
    struct item *item = visited;
    EXPECT(item->is_in);
    item->visits++;
}

static void begin_pass(void)
{
    for (size_t i = 0; i < ITEMS; i++) {
        items[i].visits = 0;
        items[i].left = !items[i].is_in;
    }
}

static void assert_matches_items(void)
{
    begin_pass();
    uint64_t cursor = 0;
    do
        cursor = table_scan(&table, cursor, count_visit, NULL);
    while (cursor);
    size_t count = 0;
    for (size_t i = 0; i < ITEMS; i++) {
        EXPECT(items[i].visits == items[i].is_in);
        count += items[i].is_in;
    }
    ck_assert_uint_eq(table.count, count);
}

START_TEST(a_table_matches_a_set_under_random_changes)
{
    start();
    struct random random = {1};
    for (int round = 0; round < 40; round++) {
        size_t range = (size_t)4 << random_below(&random, 10);
        uint64_t percent_in = random_below(&random, 101);
        put_range(range, 2048, false);
        for (int step = 0; step < 3000; step++)
            put(&items[random_below(&random, range)], random_below(&random, 100) < percent_in);
        assert_matches_items();
    }
    table_destroy(&table, NULL, NULL);
}
END_TEST

START_TEST(a_table_grows_past_its_hash_hints_and_shrinks_back)
{
    size_t used_bytes = memory_used();
    start();
    put_range(0, ITEMS, true);
    ck_assert_uint_ge(table.current.bits, 14);
    assert_matches_items();
    put_range(1, ITEMS, false);
    assert_matches_items();
    ck_assert(!table_step(&table, 16));
    ck_assert_uint_eq(table_memory_bytes(&table), sizeof(struct bucket));
    table_destroy(&table, NULL, NULL);
    ck_assert_uint_eq(memory_used(), used_bytes);
}
END_TEST

START_TEST(destroying_in_the_middle_of_a_resize_frees_each_item_once)
{
    size_t used_bytes = memory_used();
    start();
    size_t count = 0;
    while (table.current.bits < 10 || table.boundary < UINT64_MAX / 2)
        put(&items[count++], true);
    table_destroy(&table, count_visit, NULL);
    for (size_t i = 0; i < count; i++)
        EXPECT(items[i].visits == 1);
    ck_assert_uint_eq(memory_used(), used_bytes);
}
END_TEST

START_TEST(a_replaced_item_is_found_after_later_splits)
{
    static struct item copies[1000];
    start();
    put_range(0, ITEMS / 2, true);
    for (size_t i = 0; i < COUNT_OF(copies); i++) {
        copies[i] = items[i];
        table_replace(&table, hash_of(&items[i]), (uintptr_t)&items[i], &copies[i]);
    }
    put_range(ITEMS / 2, ITEMS, true);
    for (size_t i = 0; i < COUNT_OF(copies); i++)
        EXPECT(find(&items[i]) == &copies[i]);
    table_destroy(&table, NULL, NULL);
}
END_TEST

START_TEST(items_with_one_hash_share_a_chain_and_leave_it_in_any_order)
{
    enum { COUNT = 40 };
    start();
    /* Found by search: the top bits choose the bucket. */
    struct item *chain[COUNT];
    for (size_t i = 0, found = 0; found < COUNT; i++) {
        if (hash_of(&items[i]) >> 56 == 0)
            chain[found++] = &items[i];
    }
    struct random random = {2};
    for (int step = 0; step < 20000; step++)
        put(chain[random_below(&random, COUNT)], random_below(&random, 10) < (step & 256 ? 9 : 1));
    assert_matches_items();
    table_destroy(&table, NULL, NULL);
}
END_TEST

/* Between two calls of one pass, moves the count a random way towards `target`. */
static void scan_while_resizing(size_t count, size_t target, bool swings, struct random *random)
{
    size_t other = count;
    start();
    put_range(0, count, true);
    begin_pass();
    uint64_t cursor = 0;
    do {
        cursor = table_scan(&table, cursor, count_visit, NULL);
        EXPECT(cursor < UINT64_C(1) << 40);
        for (uint64_t left = random_below(random, 200); left > 0 && count != target; left--) {
            bool grows = count < target;
            put(&items[grows ? count++ : --count], grows);
        }
        if (swings && count == target) {
            target = other;
            other = count;
        }
    } while (cursor);
    for (size_t i = 0; i < ITEMS; i++) {
        EXPECT(items[i].left || items[i].visits >= 1);
        EXPECT(swings || items[i].visits <= 1);
    }
    table_destroy(&table, NULL, NULL);
}

START_TEST(a_scan_of_a_growing_table_visits_each_item_once)
{
    struct random random = {3};
    for (size_t count = 5; count < 5000; count *= 3)
        scan_while_resizing(count, 10000, false, &random);
}
END_TEST

START_TEST(a_scan_misses_nothing_while_the_table_shrinks_and_grows)
{
    struct random random = {4};
    for (size_t kept = 5; kept < 200; kept *= 2)
        scan_while_resizing(3000, kept, true, &random);
}
END_TEST

START_TEST(random_draws_are_nearly_uniform)
{
    enum { COUNT = 300, DRAWS_EACH = 300 };
    struct random random = {5};
    start();
    ck_assert_ptr_null(table_random(&table, &random));
    put_range(0, COUNT, true);
    for (int round = 0; round < DRAWS_EACH; round++) {
        void *drawn[COUNT];
        table_sample(&table, &random, drawn, COUNT);
        for (size_t i = 0; i < COUNT; i++)
            count_visit(NULL, round % 2 ? drawn[i] : table_random(&table, &random));
    }
    for (size_t i = 0; i < COUNT; i++)
        EXPECT(items[i].visits > DRAWS_EACH / 2 && items[i].visits < DRAWS_EACH * 3 / 2);
    table_destroy(&table, NULL, NULL);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        a_table_matches_a_set_under_random_changes,
        a_table_grows_past_its_hash_hints_and_shrinks_back,
        destroying_in_the_middle_of_a_resize_frees_each_item_once,
        a_replaced_item_is_found_after_later_splits,
        items_with_one_hash_share_a_chain_and_leave_it_in_any_order,
        a_scan_of_a_growing_table_visits_each_item_once,
        a_scan_misses_nothing_while_the_table_shrinks_and_grows,
        random_draws_are_nearly_uniform,
        NULL,
    };
    return run_tests("table", tests);
}
