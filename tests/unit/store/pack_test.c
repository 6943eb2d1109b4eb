#include "store/types/pack.h"
#include "support.h"

enum { MODEL_LIMIT = 40 };

struct model {
    size_t count;
    struct bytes items[MODEL_LIMIT + 2];
};

static char filler[70000];

static struct bytes draw_text(struct random *random)
{
    static const char *const texts[] = {"",
                                        "0",
                                        "111",
                                        "112",
                                        "127",
                                        "128",
                                        "-1",
                                        "-128",
                                        "-129",
                                        "32768",
                                        "007",
                                        "-0",
                                        "1.5",
                                        "9223372036854775807",
                                        "-9223372036854775808",
                                        "9223372036854775808",
                                        "word",
                                        "ward"};
    static const size_t sizes[] = {127, 128, 129, 3000, 65535, 65536};
    size_t choice = random_below(random, COUNT_OF(texts) + COUNT_OF(sizes));
    return choice < COUNT_OF(texts) ? bytes_from(texts[choice])
                                    : (struct bytes){filler, sizes[choice - COUNT_OF(texts)]};
}

static void assert_same(struct bytes pack, const struct model *model)
{
    struct pack_item item = {.end = PACK_START};
    ck_assert_uint_eq(pack_count(pack), model->count);
    for (size_t i = 0; i < model->count; i++) {
        ck_assert(pack_read(pack, item.end, &item));
        ck_assert_bytes_eq(item.text, model->items[i]);
    }
    ck_assert(!pack_read(pack, item.end, &item));
    item.start = pack_end(pack);
    for (size_t i = model->count; i-- > 0;) {
        ck_assert(pack_read_before(pack, item.start, &item));
        ck_assert_bytes_eq(item.text, model->items[i]);
    }
    ck_assert(!pack_read_before(pack, item.start, &item));
}

START_TEST(a_pack_matches_an_array_under_random_edits)
{
    struct store *store = test_store_create();
    struct open_key key = test_open(store, 0, BYTES("key"));
    struct random random = {7};
    struct model model = {0};
    memset(filler, 'x', sizeof filler);
    for (int step = 0; step < 1500; step++) {
        struct bytes items[] = {draw_text(&random), draw_text(&random)};
        size_t index = random_below(&random, model.count + 1);
        struct pack_edit edit = {.items = items,
                                 .count = model.count < MODEL_LIMIT ? random_below(&random, 3) : 0};
        edit.removed = random_below(&random, MIN(model.count - index, 2) + 1);
        edit.start = pack_skip(pack_of(key.entry), PACK_START, index);
        edit.end = pack_skip(pack_of(key.entry), edit.start, edit.removed);
        pack_edit_key(&key, TYPE_LIST, &edit);
        memmove(model.items + index + edit.count, model.items + index + edit.removed,
                (model.count - index - edit.removed) * sizeof *items);
        memcpy(model.items + index, items, edit.count * sizeof *items);
        model.count += edit.count - edit.removed;

        struct bytes pack = pack_of(key.entry);
        assert_same(pack, &model);
        size_t first = 0;
        while (first < model.count && !bytes_equal(model.items[first], items[0]))
            first++;
        ck_assert_uint_eq(pack_find(pack, items[0], 1), pack_skip(pack, PACK_START, first));
    }
    test_store_free(store);
}
END_TEST

START_TEST(find_with_a_stride_ignores_values)
{
    struct bytes items[] = {BYTES("a"), BYTES("b"), BYTES("b"), BYTES("c")};
    struct pack_edit edit = {PACK_START, PACK_START, 0, items, 4};
    char data[64];
    struct bytes pack = {data, pack_size_after(BYTES(""), &edit)};
    pack_apply(data, 0, &edit);
    ck_assert_uint_eq(pack_find(pack, BYTES("b"), 2), pack_skip(pack, PACK_START, 2));
    ck_assert_uint_eq(pack_find(pack, BYTES("c"), 2), pack_end(pack));
}
END_TEST

int main(void)
{
    return run_tests("pack", (const TTest *[]){a_pack_matches_an_array_under_random_edits,
                                               find_with_a_stride_ignores_values, NULL});
}
