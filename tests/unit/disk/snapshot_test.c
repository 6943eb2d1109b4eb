/* The walk, the writer and the reader together. The model is the digest taken at the start. */
#include "base/memory.h"
#include "disk/rdb_writer.h"
#include "rdb_support.h"
#include "store/types/digest.h"
#include "store/types/hash_value.h"
#include "store/types/list_value.h"
#include "store/types/set_value.h"
#include "store/types/value_types.h"
#include "store/types/zset_value.h"
#include "support.h"

enum { NAMES = 600, LARGE_NAMES = 6, DBS = 4 };

static const struct rdb_position nowhere;
static const struct rdb_options options = {true, true, true};

static void add_elements(struct open_key *key, enum value_type type, size_t first, size_t count)
{
    for (size_t i = first; i < first + count; i++) {
        struct element element = {test_noise(i, 40), BYTES("value"), (double)i / 4};
        value_ops_of(type)->add(key, &element);
    }
}

static void write_value(struct open_key *key, bool is_large, struct random *random)
{
    enum value_type type = key->entry ? key->entry->type : random_below(random, 2 * TYPE_ANY);
    uint64_t seed = random_below(random, 1000);
    if (type != TYPE_STRING && type < TYPE_ANY)
        add_elements(key, type, seed, is_large && !key->entry ? 1700 : 1 + seed % 3);
    else
        key_set_string(key, test_noise(seed, is_large ? 70000 + 100 * seed : seed % 50),
                       seed % 3 ? NO_DEADLINE : key->store->now_ms + (int64_t)seed);
}

static void write_key(struct store *store, int db, size_t number, struct random *random)
{
    struct open_key key = test_open(store, db, test_name(number));
    write_value(&key, number < LARGE_NAMES, random);
}

static struct store *filled_store(struct random *random)
{
    struct store *store = test_store_create();
    for (size_t i = 0; i < NAMES; i++)
        write_key(store, (int)(i % 2), i, random);
    return store;
}

/* As expiry and eviction do it: without the write door. */
static void delete_by_handle(struct store *store, int db, struct bytes name)
{
    uint64_t hash = store_hash(store, name);
    struct entry *entry = keyspace_find(store_space(store, db), hash, name);
    if (entry) {
        struct open_key key = store_handle(store, db, hash, entry);
        key_delete(&key, FREE_NOW);
    }
}

static void move_key(struct store *store, int db, size_t number, int to_db)
{
    struct open_key from = test_open(store, db, test_name(number));
    struct open_key to = test_open(store, to_db, BYTES("moved"));
    if (from.entry)
        key_move(&to, &from);
}

static void edit_list(struct open_key *key, struct bytes text, struct random *random)
{
    size_t length = list_value_length(key->entry);
    enum list_end end = random_below(random, 2) ? END_HEAD : END_TAIL;
    list_value_insert(key, random_below(random, length + 1), text);
    list_value_replace(key, random_below(random, length), text);
    if (random_below(random, 8) == 0)
        list_value_drop(key, end, random_below(random, length));
    list_value_remove_equal(key, end, test_noise(random_below(random, 2000), 40), 2);
}

static void edit_element(struct open_key *key, struct bytes text, struct random *random)
{
    struct hash_field field;
    double score = (double)random_below(random, 100);
    bool removes = random_below(random, 16) > 0;
    if (key->entry->type == TYPE_STRING) {
        size_t size = entry_bytes(key->entry).size, offset = random_below(random, size + 1);
        key_will_overwrite(key, offset, text.size);
        bytes_put(key_resize(key, TYPE_STRING, MAX(size, offset + text.size)) + offset, text);
    } else if (key->entry->type == TYPE_SET) {
        (removes ? set_remove : set_add)(key, text);
    } else if (key->entry->type == TYPE_ZSET) {
        removes ? (void)zset_remove(key, text) : (void)zset_put(key, text, &score, 0);
    } else if (removes) {
        hash_remove(key, text);
    } else {
        hash_find(key->entry, text, &field);
        hash_put(key, &field, bytes_prefix(text, 4 + random_below(random, 2)));
    }
}

/* A long run of removals shrinks a table under the snapshot's cursor. */
static void shrink_value(struct store *store, int db, size_t number, struct random *random)
{
    struct open_key key = test_open(store, db, test_name(number));
    size_t count = random_below(random, 8) ? 20 : 2800,
           first = random_below(random, 2800 - count + 1);
    for (size_t i = 0; i < count && key.entry && value_length(key.entry) > 0; i++) {
        if (key.entry->type != TYPE_LIST)
            edit_element(&key, test_noise(first + i, 40), random);
        else if (i < 4)
            edit_list(&key, test_noise(first + i, 40), random);
    }
    if (key.entry && value_length(key.entry) == 0)
        key_delete(&key, FREE_NOW);
}

static void disturb(struct store *store, struct random *random)
{
    int db = (int)random_below(random, 2);
    int other_db = (int)random_below(random, DBS);
    size_t number = random_below(random, random_below(random, 16) ? NAMES : LARGE_NAMES);
    uint64_t choice = random_below(random, 200);
    if (choice < 80) {
        write_key(store, db, number, random);
    } else if (choice < 120) {
        delete_by_handle(store, db, test_name(number));
    } else if (choice < 140) {
        move_key(store, db, number, other_db);
    } else if (choice < 170) {
        shrink_value(store, db, number % LARGE_NAMES, random);
    } else if (choice < 190) {
        store_set_time(store, store->now_ms + 20);
        store_maintain(store);
    } else if (choice < 194) {
        store_swap(store, db, other_db);
    } else if (choice < 196) {
        for (size_t i = NAMES; i < 2 * NAMES; i++)
            write_key(store, db, i, random);
    } else if (choice < 199) {
        for (size_t i = 30; i < 2 * NAMES; i++)
            delete_by_handle(store, db, test_name(i));
    } else {
        store_flush(store, other_db);
    }
    garbage_free(&store->garbage);
}

/* Disturbs the store between steps, unless `random` is NULL. */
static struct buffer save(struct store *store, const struct rdb_position *position,
                          struct random *random)
{
    struct rdb_writer writer;
    struct buffer file = {0};
    rdb_writer_start(&writer, store, position, options);
    for (bool has_more = true; has_more;) {
        for (uint64_t left = random ? random_below(random, 8) : 0; left > 0; left--)
            disturb(store, random);
        struct bytes piece;
        has_more = rdb_writer_next(&writer, &piece);
        buffer_append(&file, piece);
    }
    rdb_writer_free(&writer);
    return file;
}

static bool append_piece(struct rdb_writer *writer, struct buffer *file)
{
    struct bytes piece;
    bool has_more = rdb_writer_next(writer, &piece);
    EXPECT(piece.size <= 256 * KIB);
    buffer_append(file, piece);
    return has_more;
}

static void append_rest(struct rdb_writer *writer, struct buffer *file)
{
    while (append_piece(writer, file))
        continue;
    rdb_writer_free(writer);
}

static void assert_loads_as(struct bytes file, size_t piece_bytes, struct digest expected)
{
    struct store *copy = test_store_create();
    test_load(copy, file, piece_bytes);
    struct digest loaded = digest_of_dataset(&copy->dataset);
    EXPECT(loaded.count == expected.count && loaded.sum == expected.sum);
    test_store_free(copy);
}

static void assert_saves_its_start(struct store *store, struct random *random)
{
    struct digest start = digest_of_dataset(&store->dataset);
    struct buffer file = save(store, &nowhere, random);
    assert_loads_as(buffer_bytes(&file), 50000, start);
    buffer_free(&file);
}

START_TEST(a_snapshot_holds_the_data_of_its_start_whatever_happens_meanwhile)
{
    size_t used_bytes = memory_used();
    for (uint64_t seed = 0; seed < 12; seed++) {
        struct random random = {seed};
        struct store *store = filled_store(&random);
        assert_saves_its_start(store, &random);
        assert_saves_its_start(store, &random);
        test_store_free(store);
    }
    ck_assert_uint_eq(memory_used(), used_bytes);
}
END_TEST

START_TEST(an_abandoned_snapshot_does_not_spoil_the_next)
{
    for (uint64_t steps = 0; steps < 24; steps += 4) {
        struct random random = {steps};
        struct store *store = filled_store(&random);
        struct rdb_writer writer;
        rdb_writer_start(&writer, store, &nowhere, options);
        for (uint64_t step = 0; store->walk.active; step++) {
            disturb(store, &random);
            if (step == steps)
                rdb_writer_free(&writer);
            walk_step(&store->walk);
        }
        ck_assert_uint_eq(rdb_writer_held_bytes(&writer), 0);
        assert_saves_its_start(store, NULL);
        test_store_free(store);
    }
}
END_TEST

static struct open_key open_large(struct store *store, enum value_type type)
{
    struct open_key key = test_open(store, 3, BYTES("large"));
    if (!key.entry && type == TYPE_STRING)
        key_set_string(&key, test_noise(0, TEST_NOISE_BYTES), NO_DEADLINE);
    else if (!key.entry)
        add_elements(&key, type, 0, 5000);
    return key;
}

static void assert_keeps_only_what_is_replaced(enum value_type type)
{
    struct random random = {1};
    struct store *store = test_store_create();
    open_large(store, type);
    struct digest start = digest_of_dataset(&store->dataset);
    struct rdb_writer writer;
    struct buffer file = {0};
    rdb_writer_start(&writer, store, &nowhere, options);
    size_t used_bytes = memory_used();
    struct open_key key = open_large(store, type);
    if (type == TYPE_LIST)
        list_value_replace(&key, 2500, BYTES("new"));
    else
        edit_element(&key, test_noise(7, 40), &random);
    ck_assert_uint_gt(store->walk.kept_bytes, 0);
    ck_assert_uint_lt(memory_used(), used_bytes + 16 * KIB);
    append_rest(&writer, &file);
    assert_loads_as(buffer_bytes(&file), 50000, start);
    buffer_free(&file);
    test_store_free(store);
}

START_TEST(a_write_to_a_large_value_keeps_only_what_it_replaces)
{
    for (enum value_type type = TYPE_STRING; type < TYPE_ANY; type++)
        assert_keeps_only_what_is_replaced(type);
}
END_TEST

START_TEST(a_frozen_value_outlasts_a_flush_of_the_database_that_it_was_moved_to)
{
    struct store *store = test_store_create();
    open_large(store, TYPE_SET);
    struct digest start = digest_of_dataset(&store->dataset);
    struct rdb_writer writer;
    struct buffer file = {0};
    rdb_writer_start(&writer, store, &nowhere, options);
    store_flush(store, 1);
    struct open_key from = open_large(store, TYPE_SET), to = test_open(store, 1, BYTES("moved"));
    key_move(&to, &from);
    store_flush(store, 1);
    garbage_free(&store->garbage);
    append_rest(&writer, &file);
    assert_loads_as(buffer_bytes(&file), 50000, start);
    buffer_free(&file);
    test_store_free(store);
}
END_TEST

static void remove_long_elements(struct open_key *key, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct bytes member = test_noise(i, 400 * KIB);
        if (key->entry->type == TYPE_LIST)
            list_value_drop(key, END_HEAD, 1);
        else if (key->entry->type == TYPE_SET)
            set_remove(key, member);
        else if (key->entry->type == TYPE_ZSET)
            zset_remove(key, member);
        else
            hash_remove(key, member);
    }
    add_elements(key, key->entry->type, 100, 1);
}

static void assert_long_elements_come_in_parts(enum value_type type, int steps_before_removal)
{
    enum { COUNT = 3 };
    struct store *store = test_store_create();
    struct open_key key = test_open(store, 0, BYTES("long"));
    for (size_t i = 0; i < COUNT; i++) {
        struct element element = {test_noise(i, 400 * KIB), test_noise(i, i * 100 * KIB), 1.5};
        value_ops_of(type)->add(&key, &element);
        add_elements(&key, type, i, 1);
    }
    struct digest start = digest_of_dataset(&store->dataset);
    struct rdb_writer writer;
    struct buffer file = {0};
    rdb_writer_start(&writer, store, &nowhere, options);
    for (int step = 0; step < steps_before_removal; step++)
        ck_assert(append_piece(&writer, &file));
    key = test_open(store, 0, BYTES("long"));
    remove_long_elements(&key, COUNT);
    append_rest(&writer, &file);
    assert_loads_as(buffer_bytes(&file), 50000, start);
    buffer_free(&file);
    test_store_free(store);
}

START_TEST(long_elements_are_saved_in_parts_even_if_they_are_removed_meanwhile)
{
    size_t used_bytes = memory_used();
    for (enum value_type type = TYPE_LIST; type < TYPE_ANY; type++) {
        for (int steps = 0; steps < 30; steps += 7)
            assert_long_elements_come_in_parts(type, steps);
    }
    ck_assert_uint_eq(memory_used(), used_bytes);
}
END_TEST

START_TEST(early_saves_queue_up_in_and_around_a_large_value)
{
    struct store *store = test_store_create();
    for (size_t i = 0; i < NAMES; i++)
        test_set(store, (int)(i % 2), test_name(i), test_noise(i, 3000), NO_DEADLINE);
    open_large(store, TYPE_LIST);
    struct digest start = digest_of_dataset(&store->dataset);
    struct rdb_writer writer;
    struct buffer file = {0};
    rdb_writer_start(&writer, store, &nowhere, options);
    open_large(store, TYPE_LIST);
    for (size_t i = 0; i < NAMES; i++) {
        if (i == NAMES / 2)
            walk_step(&store->walk);
        test_set(store, (int)(i % 2), test_name(i), BYTES("new"), NO_DEADLINE);
    }
    ck_assert(writer.is_inside_value);
    ck_assert_uint_gt(rdb_writer_held_bytes(&writer), (size_t)NAMES * 3000);
    append_rest(&writer, &file);
    assert_loads_as(buffer_bytes(&file), 50000, start);
    buffer_free(&file);
    test_store_free(store);
}
END_TEST

static struct store *small_store(void)
{
    static const char zeroes[200];
    struct store *store = test_store_create();
    test_set(store, 0, BYTES(""), BYTES(""), NO_DEADLINE);
    test_set(store, 0, BYTES("overdue"), BYTES("12"), 5);
    test_set(store, 1, BYTES("wide"), test_noise(0, 70), INT64_MAX);
    test_set(store, 3, (struct bytes){zeroes, 150}, (struct bytes){zeroes, 200}, 2000000);
    for (enum value_type type = TYPE_LIST; type < TYPE_ANY; type++) {
        struct open_key key = test_open(store, 2, test_name(type));
        add_elements(&key, type, 1, 2);
    }
    return store;
}

START_TEST(a_snapshot_loads_in_pieces_of_any_size)
{
    struct store *store = small_store();
    struct buffer file = save(store, &nowhere, NULL);
    for (size_t piece_bytes = 1; piece_bytes <= file.size; piece_bytes++)
        assert_loads_as(buffer_bytes(&file), piece_bytes, digest_of_dataset(&store->dataset));
    buffer_free(&file);
    test_store_free(store);
}
END_TEST

START_TEST(every_truncation_and_every_changed_byte_is_refused)
{
    static const uint8_t flips[] = {1, 2, 4, 8, 16, 32, 64, 128, 255};
    struct store *store = small_store();
    struct buffer file = save(store, &nowhere, NULL);
    for (size_t at = 0; at < file.size; at++) {
        EXPECT(test_is_refused(store, bytes_prefix(buffer_bytes(&file), at), ""));
        for (size_t i = 0; i < COUNT_OF(flips); i++) {
            ((uint8_t *)file.data)[at] ^= flips[i];
            if (!test_is_refused(store, buffer_bytes(&file), ""))
                ck_abort_msg("byte %zu of %zu was flipped by %d", at, file.size, flips[i]);
            ((uint8_t *)file.data)[at] ^= flips[i];
        }
    }
    buffer_free(&file);
    test_store_free(store);
}
END_TEST

START_TEST(position_and_idle_times_survive_a_snapshot)
{
    struct rdb_position position = {.known = true, .offset = 123456789012, .db = 3};
    position.history.id = history_id_from_random((const uint8_t *)test_noise(0, 20).data);
    history_branch(&position.history,
                   history_id_from_random((const uint8_t *)test_noise(1, 20).data), 77);
    struct store *store = small_store();
    access_clock_set(&store->access, 60000);
    struct buffer file = save(store, &position, NULL);
    struct rdb_reader reader;
    rdb_reader_init(&reader, store, true);
    ck_assert_int_eq(test_feed(&reader, buffer_bytes(&file), 1), RDB_DONE);
    ck_assert(reader.position.known && reader.position.db == 3);
    ck_assert_int_eq(reader.position.offset, position.offset);
    ck_assert_str_eq(reader.position.history.id.text, position.history.id.text);
    ck_assert(history_contains(&reader.position.history, position.offset,
                               &position.history.ancestors[0].id, 77));
    store_replace_dataset(store, rdb_reader_take(&reader));
    ck_assert_int_eq(access_idle_ms(&store->access, test_read(store, 1, BYTES("wide"))), 60000);
    rdb_reader_destroy(&reader);
    buffer_free(&file);
    test_store_free(store);
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        a_snapshot_holds_the_data_of_its_start_whatever_happens_meanwhile,
        an_abandoned_snapshot_does_not_spoil_the_next,
        a_write_to_a_large_value_keeps_only_what_it_replaces,
        a_frozen_value_outlasts_a_flush_of_the_database_that_it_was_moved_to,
        long_elements_are_saved_in_parts_even_if_they_are_removed_meanwhile,
        early_saves_queue_up_in_and_around_a_large_value,
        a_snapshot_loads_in_pieces_of_any_size,
        every_truncation_and_every_changed_byte_is_refused,
        position_and_idle_times_survive_a_snapshot,
        NULL,
    };
    return run_tests("snapshot", tests);
}
