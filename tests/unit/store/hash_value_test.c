#include "store/types/hash_value.h"

#include "base/memory.h"
#include "collection_model.h"

static void change_at_random(struct model *model, size_t id_limit, bool growing)
{
    char room[MODEL_TEXT_BYTES], value_room[MODEL_TEXT_BYTES];
    struct random *random = &model->key.store->random;
    struct hash_field field;
    size_t id = random_below(random, id_limit);
    struct bytes name = model_word(room, id);
    ck_assert(hash_find(model->key.entry, name, &field) == model->present[id]);
    if (field.exists)
        ck_assert_bytes_eq(field.value.text, model_word(value_room, model->values[id]));
    if (random_below(random, 8) < (growing ? 6 : 1)) {
        size_t value = random_below(random, id_limit);
        hash_put(&model->key, &field, model_word(value_room, value));
        model_put(model, id, value);
    } else {
        ck_assert(hash_remove(&model->key, name) == model_remove(model, id));
    }
    ck_assert_uint_eq(hash_length(model->key.entry), model->count);
}

START_TEST(a_hash_matches_a_model_while_it_changes_form)
{
    static const size_t id_limits[] = {4, 40, 150, MODEL_IDS};
    static const int64_t value_limits[] = {0, 64, MODEL_TEXT_BYTES};
    for (size_t round = 0; round < COUNT_OF(value_limits); round++) {
        struct model *model = model_create(model_word);
        model->key.store->limits.hash_value_bytes = value_limits[round];
        for (size_t i = 0; i < COUNT_OF(id_limits); i++) {
            for (size_t step = 0; step < 6 * id_limits[i]; step++) {
                change_at_random(model, id_limits[i], step < 3 * id_limits[i]);
                if (step % 89 == 0)
                    model_assert_same(model);
            }
        }
        ck_assert_str_eq(value_encoding(model->key.entry), "hashtable");
        model_free(model);
    }
}
END_TEST

static void put(struct open_key *key, const char *name, const char *value)
{
    struct hash_field field;
    hash_find(key->entry, bytes_from(name), &field);
    hash_put(key, &field, bytes_from(value));
}

START_TEST(a_hash_becomes_large_just_past_any_of_its_limits)
{
    static const char *const excesses[][2] = {{"third", "1"}, {"one", "123456"}, {"longer", "1"}};
    for (size_t i = 0; i < COUNT_OF(excesses); i++) {
        struct model *model = model_create(model_word);
        struct hash_field field;
        model->key.store->limits.hash_entries = i == 0 ? 2 : 3;
        model->key.store->limits.hash_value_bytes = 5;
        put(&model->key, "one", "1");
        put(&model->key, "other", "2");
        put(&model->key, "other", "12345");
        ck_assert_str_eq(value_encoding(model->key.entry), "listpack");
        put(&model->key, excesses[i][0], excesses[i][1]);
        ck_assert_str_eq(value_encoding(model->key.entry), "hashtable");
        ck_assert(hash_find(model->key.entry, bytes_from(excesses[i][0]), &field));
        ck_assert_bytes_eq(field.value.text, bytes_from(excesses[i][1]));
        model_free(model);
    }
}
END_TEST

START_TEST(the_bytes_of_a_large_hash_follow_what_is_allocated)
{
    enum { UNCOUNTED_LIMIT_BYTES = 128 }; /* the table's lists of segments */
    struct model *model = model_create(model_word);
    model->key.store->limits.hash_entries = 0;
    model_add(model, TYPE_HASH, 1);
    size_t elsewhere = memory_used() - value_memory_bytes(model->key.entry);
    for (size_t step = 0; step < 6 * MODEL_IDS; step++) {
        change_at_random(model, MODEL_IDS, step < 2 * MODEL_IDS);
        size_t counted = elsewhere + value_memory_bytes(model->key.entry);
        ck_assert_uint_le(counted, memory_used());
        ck_assert_uint_le(memory_used(), counted + UNCOUNTED_LIMIT_BYTES);
    }
    model_free(model);
}
END_TEST

START_TEST(draws_are_even_in_both_forms)
{
    for (size_t count = 40; count <= 200; count += 160) {
        struct model *model = model_create(model_word);
        for (size_t id = 0; id < count; id++)
            model_add(model, TYPE_HASH, id);
        ck_assert_str_eq(value_encoding(model->key.entry), count == 40 ? "listpack" : "hashtable");
        model_assert_draws_are_even(model, hash_draw);
        model_free(model);
    }
}
END_TEST

int main(void)
{
    return run_tests("hash_value",
                     (const TTest *[]){a_hash_matches_a_model_while_it_changes_form,
                                       a_hash_becomes_large_just_past_any_of_its_limits,
                                       the_bytes_of_a_large_hash_follow_what_is_allocated,
                                       draws_are_even_in_both_forms, NULL});
}
