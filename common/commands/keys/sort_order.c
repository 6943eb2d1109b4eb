#include "commands/keys/sort_order.h"

#include "base/memory.h"
#include "base/number.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

enum { FIRST_CAPACITY = 16, SELECT_BELOW_ONE_IN = 4, EXACT_DOUBLE_DIGITS = 15 };

/* The element stands at `at` in `texts`, followed by a NUL and any text weight. */
struct sort_item {
    size_t at; /* grows with each item, so it also tells which came first */
    size_t size;
    union {
        double number;
        size_t weight_end; /* 0 for no weight */
    };
};

/* Looser than number_parse_double, as in Redis: leading spaces pass, and empty text is 0. */
static double number_of(struct sort_order *order, struct bytes weight)
{
    int64_t whole;
    if (weight.size <= EXACT_DOUBLE_DIGITS && number_parse(weight, &whole))
        return (double)whole;
    char *copy = buffer_reserve(&order->texts, weight.size + 1), *end;
    *bytes_put(copy, weight) = '\0';
    errno = 0;
    double number = strtod(copy, &end);
    order->has_bad_number |= *end != '\0' || errno == ERANGE || isnan(number);
    return number;
}

void sort_order_add(struct sort_order *order, struct bytes element, const struct bytes *weight)
{
    if (order->count == order->capacity) {
        order->capacity = MAX(2 * order->capacity, FIRST_CAPACITY);
        order->items = memory_resize(order->items, order->capacity * sizeof *order->items);
    }
    struct sort_item *item = &order->items[order->count++];
    *item = (struct sort_item){order->texts.size, element.size};
    buffer_append(&order->texts, element);
    buffer_append_byte(&order->texts, '\0');
    if (!order->is_alpha) {
        item->number = weight ? number_of(order, *weight) : 0;
        return;
    }
    if (weight)
        buffer_append(&order->texts, *weight);
    item->weight_end = weight ? order->texts.size : 0;
}

static struct bytes element_of(const struct sort_order *order, const struct sort_item *item)
{
    return (struct bytes){order->texts.data + item->at, item->size};
}

struct bytes sort_order_element(const struct sort_order *order, size_t index)
{
    return element_of(order, &order->items[index]);
}

static struct bytes text_weight_of(const struct sort_order *order, const struct sort_item *item)
{
    size_t start = item->at + item->size + 1;
    return (struct bytes){order->texts.data + start, item->weight_end - start};
}

static int compare_weights(const struct sort_order *order, const struct sort_item *a,
                           const struct sort_item *b)
{
    if (!order->is_alpha)
        return a->number < b->number   ? -1
               : a->number > b->number ? 1
                                       : bytes_compare(element_of(order, a), element_of(order, b));
    if (!a->weight_end || !b->weight_end)
        return (a->weight_end > 0) - (b->weight_end > 0);
    return bytes_compare(text_weight_of(order, a), text_weight_of(order, b));
}

/* Integers first and by value: that is how Redis leaves the ties of a small set of integers. */
static int compare_members(struct bytes a, struct bytes b)
{
    int64_t first, second;
    bool a_is_integer = number_parse(a, &first), b_is_integer = number_parse(b, &second);
    if (a_is_integer && b_is_integer)
        return (first > second) - (first < second);
    return a_is_integer || b_is_integer ? b_is_integer - a_is_integer : bytes_compare(a, b);
}

static int compare(const void *first, const void *second, void *context)
{
    const struct sort_order *order = context;
    const struct sort_item *a = first, *b = second;
    int result = order->is_descending ? compare_weights(order, b, a) : compare_weights(order, a, b);
    if (result != 0)
        return result;
    return order->keeps_arrival ? (a->at > b->at) - (a->at < b->at)
                                : compare_members(element_of(order, a), element_of(order, b));
}

/* The first `count` items are a heap with the last in order on top, but for a hole at `index`. */
static void sift_down(struct sort_order *order, size_t count, size_t index, struct sort_item item)
{
    struct sort_item *heap = order->items;
    for (size_t child; (child = 2 * index + 1) < count; index = child) {
        child += child + 1 < count && compare(&heap[child], &heap[child + 1], order) < 0;
        if (compare(&item, &heap[child], order) >= 0)
            break;
        heap[index] = heap[child];
    }
    heap[index] = item;
}

/* Moves the `count` items that sort first to the front, by a heap, at about one comparison for each
 * of the remaining items. */
static void select_first(struct sort_order *order, size_t count)
{
    struct sort_item *items = order->items;
    for (size_t i = count / 2; i-- > 0;)
        sift_down(order, count, i, items[i]);
    for (size_t i = count; i < order->count; i++) {
        if (compare(&items[i], &items[0], order) < 0) {
            struct sort_item earlier = items[i];
            items[i] = items[0];
            sift_down(order, count, 0, earlier);
        }
    }
}

void sort_order_arrange(struct sort_order *order, size_t count)
{
    if (count == 0)
        return;
    if (count < order->count / SELECT_BELOW_ONE_IN)
        select_first(order, count);
    else
        count = order->count;
    qsort_r(order->items, count, sizeof *order->items, compare, order);
}

void sort_order_free(struct sort_order *order)
{
    memory_free(order->items);
    buffer_free(&order->texts);
}
