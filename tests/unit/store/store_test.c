/* Entries, changes to open keys, and the store's doors. */
#include "base/memory.h"
#include "store/types/value_types.h"
#include "store/visible_keys.h"
#include "support.h"

static const size_t name_sizes[] = {0, 1, 8, 16, 17, 254, 255, 256, 70000};
enum { NAMES = COUNT_OF(name_sizes), DBS = 2 };

struct model {
    bool exists;
    struct bytes value;
    int64_t deadline_ms;
};

static struct model models[DBS * NAMES];

static struct open_key open_numbered(struct store *store, size_t i)
{
    return test_open(store, (int)(i / NAMES), test_noise(9, name_sizes[i % NAMES]));
}

static size_t draw_size(struct random *random)
{
    static const size_t sizes[] = {0, 1, 7, 8, 9, 32, 2046, 2047, 2048, 2049, 9000};
    return sizes[random_below(random, COUNT_OF(sizes))];
}

static int64_t draw_deadline_ms(struct random *random)
{
    const int64_t wide_ms = ENTRY_WIDE_DEADLINE;
    const int64_t choices[] = {NO_DEADLINE, NO_DEADLINE, 1000000,     2000000,
                               wide_ms - 1, wide_ms,     wide_ms + 1, INT64_MAX};
    return choices[random_below(random, COUNT_OF(choices))];
}

static void resize(struct open_key *key, struct model *model, size_t size)
{
    if (!model->exists)
        *model = (struct model){true, test_noise(0, 0), NO_DEADLINE};
    size_t kept = MIN(size, model->value.size);
    model->value.size = size;
    bytes_put(key_resize(key, TYPE_STRING, size) + kept, bytes_skip(model->value, kept));
}

static void change_a_key(struct store *store, struct random *random)
{
    size_t i = random_below(random, COUNT_OF(models));
    size_t other = random_below(random, COUNT_OF(models));
    struct model *model = &models[i];
    struct open_key key = open_numbered(store, i);
    struct open_key to = open_numbered(store, other);
    uint64_t choice = random_below(random, 7);
    if (choice < 2) {
        *model = (struct model){true, test_noise(other, draw_size(random))};
        key_set_string(&key, model->value, model->deadline_ms = draw_deadline_ms(random));
    } else if (choice == 2 || !model->exists) {
        resize(&key, model, draw_size(random));
    } else if (choice == 3) {
        key_set_deadline(&key, model->deadline_ms = draw_deadline_ms(random));
    } else if (choice == 4 && other != i) {
        key_move(&to, &key);
        models[other] = *model;
        *model = (struct model){0};
    } else if (choice == 5 && other != i) {
        struct open_key draft = key_draft(store, to.name);
        value_copy(&draft, key.entry);
        key_set_deadline(&draft, model->deadline_ms);
        key_move(&to, &draft);
        models[other] = *model;
    } else {
        key_delete(&key, FREE_LATER);
        *model = (struct model){0};
    }
}

static void assert_matches_models(struct store *store)
{
    size_t indexed[DBS] = {0};
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        struct open_key key = open_numbered(store, i);
        EXPECT(key.was_absent == !models[i].exists);
        EXPECT(key_deadline_ms(&key) == models[i].deadline_ms);
        EXPECT(!key.entry || bytes_equal(entry_bytes(key.entry), models[i].value));
        indexed[key.db] += models[i].deadline_ms != NO_DEADLINE;
    }
    for (int db = 0; db < DBS; db++) {
        const struct deadlines *index = &store_space(store, db)->deadlines;
        EXPECT(index->count == indexed[db]);
        const struct entry *entry = deadlines_random(index, &store->random);
        EXPECT(!entry || test_read(store, db, entry_name(entry)) == entry);
    }
}

START_TEST(keys_keep_name_value_and_deadline_through_every_change_of_shape)
{
    size_t used_bytes = memory_used();
    struct store *store = test_store_create();
    struct random random = {1};
    for (int step = 0; step < 4000; step++) {
        change_a_key(store, &random);
        assert_matches_models(store);
    }
    test_store_free(store);
    ck_assert_uint_eq(memory_used(), used_bytes);
}
END_TEST

START_TEST(a_key_is_visible_at_its_deadline_and_deleted_by_either_door_after_it)
{
    struct store *store = test_store_create();
    test_set(store, 0, BYTES("read"), BYTES("v"), 2000000);
    test_set(store, 0, BYTES("opened"), BYTES("v"), 2000000);
    store_set_time(store, 2000000);
    ck_assert_ptr_nonnull(test_read(store, 0, BYTES("read")));
    ck_assert_uint_eq(visible_keys_count(store, 0), 2);
    store_set_time(store, 2000001);
    ck_assert_uint_eq(visible_keys_count(store, 0), 0);
    ck_assert_uint_eq(visible_keys_overdue_count(store), 2);
    ck_assert_ptr_null(test_read(store, 0, BYTES("read")));
    struct open_key key = test_open(store, 0, BYTES("opened"));
    ck_assert(key.was_absent && !key.entry);
    ck_assert_uint_eq(dataset_key_count(&store->dataset), 0);
    test_store_free(store);
}
END_TEST

static void leave_hidden(void *context, struct open_key *key)
{
    (void)context;
    EXPECT(entry_is_due(key->entry, key->store->now_ms));
}

START_TEST(hidden_keys_stay_held_and_are_never_drawn)
{
    struct store *store = test_store_create();
    store->on_overdue = leave_hidden;
    for (size_t i = 0; i < 3000; i++)
        test_set(store, 0, test_name(i), BYTES("v"), 5);
    ck_assert_ptr_null(test_read(store, 0, BYTES("7")));
    ck_assert_ptr_null(visible_keys_draw(store, 0));
    test_set(store, 0, BYTES("live"), BYTES("v"), NO_DEADLINE);
    for (int draw = 0; draw < 20; draw++)
        ck_assert_bytes_eq(entry_name(visible_keys_draw(store, 0)), BYTES("live"));
    store->cutoff_ms = 0;
    ck_assert_ptr_nonnull(test_read(store, 0, BYTES("7")));
    ck_assert_uint_eq(visible_keys_overdue_count(store), 3000);
    test_store_free(store);
}
END_TEST

START_TEST(the_search_for_a_lone_visible_key_goes_a_step_at_a_time)
{
    struct store *store = test_store_create();
    store->on_overdue = leave_hidden;
    for (size_t i = 0; i < 30000; i++)
        test_set(store, 0, test_name(i), BYTES("v"), 5);
    ck_assert(visible_keys_can_draw(store, 0));
    test_set(store, 0, BYTES("live"), BYTES("v"), NO_DEADLINE);
    int waits = 0;
    for (int draw = 0; draw < 10; draw++) {
        while (!visible_keys_can_draw(store, 0))
            waits++;
        uint64_t cursor = store_space(store, 0)->draw_cursor;
        for (int in_one_unit = 0; in_one_unit < 3; in_one_unit++)
            ck_assert_bytes_eq(entry_name(visible_keys_draw(store, 0)), BYTES("live"));
        ck_assert_uint_eq(store_space(store, 0)->draw_cursor, cursor);
    }
    ck_assert_msg(waits > 20 && waits <= 150, "it took %d steps", waits);
    test_store_free(store);
}
END_TEST

START_TEST(maintenance_wakes_for_the_first_deadline_of_any_database)
{
    struct store *store = test_store_create();
    test_set(store, 1, BYTES("lasting"), BYTES("v"), NO_DEADLINE);
    test_set(store, 3, BYTES("far"), BYTES("v"), 1000050);
    while (store_maintain(store))
        continue;
    ck_assert_int_eq(store->wake_ms, 1000051);
    test_set(store, 1, BYTES("near"), BYTES("v"), 1000010);
    ck_assert_int_eq(store->wake_ms, 1000011);
    ck_assert(!store->may_have_due_keys);
    store_set_time(store, store->wake_ms);
    ck_assert(!store_maintain(store) && store->may_have_due_keys);
    test_store_free(store);
}
END_TEST

START_TEST(swap_and_flush_take_deadlines_along)
{
    struct store *store = test_store_create();
    test_set(store, 0, BYTES("key"), BYTES("v"), 2000000);
    store_swap(store, 0, 2);
    ck_assert(!test_read(store, 0, BYTES("key")) && test_read(store, 2, BYTES("key")));
    store_set_time(store, 3000000);
    ck_assert_uint_eq(visible_keys_overdue_count(store), 1);
    store_flush(store, 2);
    ck_assert_uint_eq(visible_keys_overdue_count(store), 0);
    ck_assert_uint_eq(store->garbage.objects, 1);
    test_store_free(store);
}
END_TEST

START_TEST(only_large_values_are_freed_later)
{
    struct store *store = test_store_create();
    struct open_key key = test_open(store, 0, BYTES("key"));
    key_resize(&key, TYPE_STRING, 4 * KIB);
    key_delete(&key, FREE_LATER);
    key_resize(&key, TYPE_STRING, 2 * MIB);
    key_delete(&key, FREE_NOW);
    ck_assert(garbage_is_empty(&store->garbage));
    key_resize(&key, TYPE_STRING, 2 * MIB);
    key_delete(&key, FREE_LATER);
    ck_assert_uint_ge(store->garbage.bytes, 2 * MIB);
    test_store_free(store);
}
END_TEST

START_TEST(a_read_counts_as_a_use_only_when_asked_to)
{
    struct store *store = test_store_create();
    struct bytes name = BYTES("key");
    test_set(store, 0, name, BYTES("v"), NO_DEADLINE);
    access_clock_set(&store->access, 5000);
    const struct entry *entry = test_read(store, 0, name);
    ck_assert_int_eq(access_idle_ms(&store->access, entry), 5000);
    store_read(store, 0, name, store_hash(store, name), TOUCH_YES);
    ck_assert_int_eq(access_idle_ms(&store->access, entry), 0);
    test_store_free(store);
}
END_TEST

START_TEST(only_databases_with_keys_stay_in_use)
{
    struct store *store = test_store_create();
    test_set(store, 1, BYTES("kept"), BYTES("v"), NO_DEADLINE);
    test_set(store, 2, BYTES("flushed"), BYTES("v"), NO_DEADLINE);
    store_flush(store, 2);
    store_swap(store, 1, 3);
    ck_assert_uint_eq(store_key_count(store), 1);
    while (store_maintain(store))
        continue;
    ck_assert_int_eq(store->used_count, 1);
    ck_assert_int_eq(store->used_dbs[0], 3);
    test_store_free(store);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        only_databases_with_keys_stay_in_use,
        keys_keep_name_value_and_deadline_through_every_change_of_shape,
        a_key_is_visible_at_its_deadline_and_deleted_by_either_door_after_it,
        hidden_keys_stay_held_and_are_never_drawn,
        the_search_for_a_lone_visible_key_goes_a_step_at_a_time,
        maintenance_wakes_for_the_first_deadline_of_any_database,
        swap_and_flush_take_deadlines_along,
        only_large_values_are_freed_later,
        a_read_counts_as_a_use_only_when_asked_to,
        NULL,
    };
    return run_tests("store", tests);
}
