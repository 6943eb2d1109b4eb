#include "base/number.h"
#include "commands/keys/sort_order.h"
#include "support.h"

/* Each character of `elements` has the weight at its index. Returns them in order, in `room`. */
static const char *arrange(struct sort_order order, const char *elements,
                           const char *const *weights, char *room)
{
    size_t count = strlen(elements);
    for (size_t i = 0; i < count; i++) {
        struct bytes weight = bytes_from(weights[i] ? weights[i] : "");
        sort_order_add(&order, (struct bytes){elements + i, 1}, weights[i] ? &weight : NULL);
    }
    ck_assert(!order.has_bad_number);
    sort_order_arrange(&order, count);
    for (size_t i = 0; i < count; i++)
        room[i] = sort_order_element(&order, i).data[0];
    room[count] = '\0';
    sort_order_free(&order);
    return room;
}

START_TEST(equal_numbers_are_ordered_by_their_elements)
{
    const char *weights[] = {"1e1", " 10", NULL, "", "-inf"};
    char room[8];
    ck_assert_str_eq(arrange((struct sort_order){0}, "badce", weights, room), "ecdab");
    ck_assert_str_eq(arrange((struct sort_order){.is_descending = true}, "badce", weights, room),
                     "badce");
}
END_TEST

START_TEST(equal_texts_keep_a_lists_order_and_ignore_a_sets)
{
    const char *weights[] = {"x", "x", "", NULL, "x"};
    char room[8];
    struct sort_order order = {.is_alpha = true};
    ck_assert_str_eq(arrange(order, "cadeb", weights, room), "edabc");
    order.keeps_arrival = true;
    ck_assert_str_eq(arrange(order, "cadeb", weights, room), "edcab");
    order.is_descending = true;
    ck_assert_str_eq(arrange(order, "cadeb", weights, room), "cabde");
}
END_TEST

START_TEST(a_weight_that_is_no_number_is_noticed)
{
    const char *weights[] = {"x", "1 ", "nan", "1e999"};
    for (size_t i = 0; i < COUNT_OF(weights); i++) {
        struct sort_order order = {0};
        struct bytes weight = bytes_from(weights[i]);
        sort_order_add(&order, BYTES("element"), &weight);
        ck_assert(order.has_bad_number);
        sort_order_free(&order);
    }
}
END_TEST

START_TEST(arranging_the_first_few_gives_the_start_of_the_whole_order)
{
    enum { COUNT = 211, STRIDE = 89 }; /* coprime, so every number below COUNT comes once */
    char room[NUMBER_INTEGER_BYTES];
    for (size_t wanted = 1; wanted <= COUNT; wanted += 5) {
        struct sort_order order = {0};
        for (size_t i = 0; i < COUNT; i++) {
            struct bytes text = number_format(room, (int64_t)((i * STRIDE + wanted) % COUNT));
            sort_order_add(&order, text, &text);
        }
        sort_order_arrange(&order, wanted);
        for (size_t i = 0; i < wanted; i++)
            ck_assert_bytes_eq(sort_order_element(&order, i), number_format(room, (int64_t)i));
        sort_order_free(&order);
    }
}
END_TEST

int main(void)
{
    return run_tests("sort_order",
                     (const TTest *[]){equal_numbers_are_ordered_by_their_elements,
                                       equal_texts_keep_a_lists_order_and_ignore_a_sets,
                                       a_weight_that_is_no_number_is_noticed,
                                       arranging_the_first_few_gives_the_start_of_the_whole_order,
                                       NULL});
}
