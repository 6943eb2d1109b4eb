/* Elements with their weights, and the order in which SORT puts them. Text is compared byte by
 * byte, whatever the locale. The order is total, so it does not depend on a value's form. */
#pragma once

#include "base/buffer.h"

struct sort_item;

/* Start it as zeroes and the three settings, and end it with sort_order_free. */
struct sort_order {
    bool is_alpha; /* weights are text and not numbers */
    bool is_descending;
    bool keeps_arrival; /* for equal text weights; otherwise the elements decide */
    bool has_bad_number;
    struct sort_item *items;
    size_t count;
    size_t capacity;
    struct buffer texts;
};

/* Copies both. A NULL weight is 0, or comes before any text. */
void sort_order_add(struct sort_order *order, struct bytes element, const struct bytes *weight);

/* Puts the first `count` items of the order in their places. The others follow in any order. */
void sort_order_arrange(struct sort_order *order, size_t count);

struct bytes sort_order_element(const struct sort_order *order, size_t index);

void sort_order_free(struct sort_order *order);
