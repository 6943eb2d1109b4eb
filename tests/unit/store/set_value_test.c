#include "store/types/set_value.h"

#include "base/number.h"
#include "collection_model.h"

/* Members 0 to 599 are integers that need each width in turn; the others are words. */
enum { INTEGERS = 600, PER_WIDTH = INTEGERS / 4 };

static struct bytes member_text(char room[MODEL_TEXT_BYTES], size_t id)
{
    static const int64_t scales[] = {1, 200, 10000000, INT64_MAX / PER_WIDTH};
    static const int64_t offsets[] = {0, 101, 102, 103}; /* so that no two coincide */
    if (id >= INTEGERS)
        return model_word(room, id);
    int64_t centred = (int64_t)(id % PER_WIDTH) - PER_WIDTH / 2;
    return number_format(room, centred * scales[id / PER_WIDTH] + offsets[id / PER_WIDTH]);
}

static void forget_popped(void *context, const struct element *element)
{
    struct model *model = context;
    ck_assert(model_remove(model, model_id_of(model, element->member)));
}

static void change_at_random(struct model *model, size_t id_limit, bool growing)
{
    char room[MODEL_TEXT_BYTES];
    struct random *random = &model->key.store->random;
    size_t id = random_below(random, id_limit);
    struct bytes member = member_text(room, id);
    ck_assert(set_contains(model->key.entry, member) == model->present[id]);
    if (random_below(random, 4) < (growing ? 3 : 1))
        ck_assert(set_add(&model->key, member) == model_put(model, id, 0));
    else if (model->count > 0 && random_below(random, 2))
        set_pop(&model->key, forget_popped, model);
    else
        ck_assert(set_remove(&model->key, member) == model_remove(model, id));
    ck_assert_uint_eq(set_length(model->key.entry), model->count);
}

START_TEST(a_set_matches_a_model_while_it_widens_and_changes_form)
{
    static const size_t id_limits[] = {8, PER_WIDTH, 2 * PER_WIDTH, INTEGERS, MODEL_IDS};
    for (int64_t integer_limit = 0; integer_limit <= INTEGERS;
         integer_limit = 8 * integer_limit + 8) {
        struct model *model = model_create(member_text);
        model->key.store->limits.set_integers = integer_limit;
        for (size_t i = 0; i < COUNT_OF(id_limits); i++) {
            for (size_t step = 0; step < 4 * id_limits[i]; step++) {
                change_at_random(model, id_limits[i], step < 2 * id_limits[i]);
                if (step % 97 == 0)
                    model_assert_same(model);
            }
        }
        model_free(model);
    }
}
END_TEST

static void append_member(void *text, const struct element *element)
{
    buffer_append(text, element->member);
    buffer_append_byte(text, ' ');
}

static void assert_members(const struct entry *entry, const char *encoding, const char *members)
{
    struct buffer text = {0};
    value_visit_all(entry, append_member, &text);
    ck_assert_str_eq(buffer_text(&text), members);
    ck_assert_str_eq(value_encoding(entry), encoding);
    buffer_free(&text);
}

START_TEST(integers_stay_sorted_at_the_edges_of_every_width)
{
    static const char *const added[] = {"127",         "-128",
                                        "128",         "-32768",
                                        "32767",       "-32769",
                                        "2147483647",  "2147483648",
                                        "-2147483649", "-9223372036854775808",
                                        "0",           "9223372036854775807"};
    struct model *model = model_create(member_text);
    for (size_t i = 0; i < COUNT_OF(added); i++)
        ck_assert(set_add(&model->key, bytes_from(added[i])));
    assert_members(model->key.entry, "intset",
                   "-9223372036854775808 -2147483649 -32769 -32768 -128 0 127 128 32767 "
                   "2147483647 2147483648 9223372036854775807 ");
    model_free(model);
}
END_TEST

START_TEST(another_spelling_of_an_integer_is_another_member)
{
    struct model *model = model_create(member_text);
    set_add(&model->key, BYTES("7"));
    set_add(&model->key, BYTES("0"));
    ck_assert(!set_contains(model->key.entry, BYTES("07")));
    ck_assert(!set_remove(&model->key, BYTES("-0")));
    ck_assert(set_add(&model->key, BYTES("07")));
    ck_assert(!set_add(&model->key, BYTES("7")));
    assert_members(model->key.entry, "hashtable", "0 7 07 ");
    ck_assert_int_eq(model->key.entry->form, FORM_INLINE);
    model_free(model);
}
END_TEST

static void add_ids(struct model *model, size_t first, size_t count)
{
    for (size_t id = first; id < first + count; id++)
        model_add(model, TYPE_SET, id);
}

START_TEST(a_set_becomes_large_one_member_past_its_limit_and_keeps_its_deadline)
{
    for (size_t first = 0; first <= INTEGERS; first += INTEGERS) {
        struct model *model = model_create(member_text);
        struct pack_limits *limits = &model->key.store->limits;
        limits->set_value_bytes = MODEL_TEXT_BYTES;
        size_t limit = (size_t)(first == 0 ? limits->set_integers : limits->set_entries);
        add_ids(model, first, limit);
        key_set_deadline(&model->key, INT64_MAX);
        ck_assert_int_ne(model->key.entry->form, FORM_OBJECT);
        add_ids(model, first + limit, 1);
        ck_assert_int_eq(model->key.entry->form, FORM_OBJECT);
        ck_assert_int_eq(key_deadline_ms(&model->key), INT64_MAX);
        model_assert_same(model);
        model_free(model);
    }
}
END_TEST

START_TEST(a_probe_gives_the_same_answers_once_it_has_built_a_table)
{
    char room[MODEL_TEXT_BYTES];
    struct model *model = model_create(member_text);
    add_ids(model, INTEGERS - 20, 40);
    struct set_probe probe = {model->key.entry};
    for (size_t id = INTEGERS - 25; id < INTEGERS + 25; id++) {
        ck_assert(set_probe_contains(&probe, &model->key.store->secret, member_text(room, id)) ==
                  model->present[id]);
    }
    ck_assert_ptr_nonnull(probe.index);
    set_probe_end(&probe);
    model_free(model);
}
END_TEST

START_TEST(draws_are_even_in_every_form)
{
    static const size_t ranges[][2] = {{0, 40}, {INTEGERS - 20, 40}, {INTEGERS, 200}};
    for (size_t i = 0; i < COUNT_OF(ranges); i++) {
        struct model *model = model_create(member_text);
        model->key.store->limits.set_value_bytes = MODEL_TEXT_BYTES;
        add_ids(model, ranges[i][0], ranges[i][1]);
        model_assert_draws_are_even(model, set_draw);
        model_free(model);
    }
}
END_TEST

int main(void)
{
    return run_tests(
        "set_value",
        (const TTest *[]){a_set_matches_a_model_while_it_widens_and_changes_form,
                          integers_stay_sorted_at_the_edges_of_every_width,
                          another_spelling_of_an_integer_is_another_member,
                          a_set_becomes_large_one_member_past_its_limit_and_keeps_its_deadline,
                          a_probe_gives_the_same_answers_once_it_has_built_a_table,
                          draws_are_even_in_every_form, NULL});
}
