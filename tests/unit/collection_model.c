#include "collection_model.h"

#include "base/memory.h"

#include <stdio.h>

struct name {
    size_t id;
    struct bytes text;
    char room[MODEL_TEXT_BYTES];
};

struct bytes model_word(char room[MODEL_TEXT_BYTES], size_t id)
{
    if (id == 0)
        return BYTES("");
    int width = id % 50 == 49 ? 250 + (int)(id / 50 % 10) : (int)(id % 7);
    int size = id % 3 == 0 ? snprintf(room, MODEL_TEXT_BYTES, "%zu", 1000003 * id)
                           : snprintf(room, MODEL_TEXT_BYTES, "w%0*zu", width, id);
    return (struct bytes){room, (size_t)size};
}

static struct bytes name_text(const void *name)
{
    return ((const struct name *)name)->text;
}

struct model *model_create(model_text_fn *member_text)
{
    struct model *model = memory_zeroed(sizeof *model);
    model->key = test_open(test_store_create(), 0, BYTES("key"));
    model->member_text = member_text;
    table_init(&model->ids, &model->key.store->secret, name_text);
    for (size_t id = 0; id < MODEL_IDS; id++) {
        struct name *name = memory_alloc(sizeof *name);
        name->id = id;
        name->text = member_text(name->room, id);
        uint64_t hash = table_hash(&model->ids, name->text);
        ASSERT(!table_find(&model->ids, hash, name->text, name_text));
        table_insert(&model->ids, hash, name);
    }
    return model;
}

static void free_name(void *context, void *name)
{
    (void)context;
    memory_free(name);
}

void model_free(struct model *model)
{
    table_destroy(&model->ids, free_name, NULL);
    test_store_free(model->key.store);
    memory_free(model);
}

size_t model_id_of(const struct model *model, struct bytes member)
{
    const struct name *name =
        table_find(&model->ids, table_hash(&model->ids, member), member, name_text);
    ASSERT(name);
    return name->id;
}

bool model_put(struct model *model, size_t id, size_t value)
{
    bool is_new = !model->present[id];
    model->present[id] = true;
    model->values[id] = value;
    model->count += is_new;
    return is_new;
}

bool model_remove(struct model *model, size_t id)
{
    bool was_present = model->present[id];
    model->present[id] = false;
    model->count -= was_present;
    return was_present;
}

void model_add(struct model *model, enum value_type type, size_t id)
{
    char room[MODEL_TEXT_BYTES], value_room[MODEL_TEXT_BYTES];
    struct element element = {model->member_text(room, id), model_word(value_room, id)};
    ck_assert(model_put(model, id, id));
    ck_assert(value_ops_of(type)->add(&model->key, &element));
    ck_assert(!value_ops_of(type)->add(&model->key, &element));
}

struct tally {
    const struct model *model;
    size_t total;
    size_t visits[MODEL_IDS];
};

/* ASSERT, since Check writes to a file for every assertion that passes. */
static void count_visit(void *context, const struct element *element)
{
    struct tally *tally = context;
    const struct model *model = tally->model;
    char room[MODEL_TEXT_BYTES];
    size_t id = model_id_of(model, element->member);
    ASSERT(model->present[id]);
    if (model->key.entry->type == TYPE_HASH)
        ck_assert_bytes_eq(element->value, model_word(room, model->values[id]));
    tally->visits[id]++;
    tally->total++;
}

static void assert_visited(const struct tally *tally, size_t total, size_t least, size_t most)
{
    ck_assert_uint_eq(tally->total, total);
    for (size_t id = 0; id < MODEL_IDS; id++) {
        if (tally->model->present[id] && (tally->visits[id] < least || tally->visits[id] > most))
            ck_abort_msg("member %zu was visited %zu times", id, tally->visits[id]);
    }
}

void model_assert_same(const struct model *model)
{
    struct tally tally = {model};
    if (model->key.entry)
        value_visit_all(model->key.entry, count_visit, &tally);
    assert_visited(&tally, model->count, 1, 1);
}

void model_assert_draws_are_even(const struct model *model, sampling_draw_fn *draw)
{
    enum { MEAN = 120 };
    const size_t sizes[] = {1, 2, model->count / 2, model->count};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct tally all = {model};
        while (all.total < MEAN * model->count) {
            struct tally sample = {model};
            sampling_visit_distinct(model->key.store, model->key.entry, draw, sizes[i], count_visit,
                                    &sample);
            ASSERT(sample.total == sizes[i]);
            all.total += sample.total;
            for (size_t id = 0; id < MODEL_IDS; id++) {
                ASSERT(sample.visits[id] <= 1);
                all.visits[id] += sample.visits[id];
            }
        }
        assert_visited(&all, MEAN * model->count, MEAN / 2, MEAN + MEAN / 2);
    }
}
