/* Freezes (store/frozen.h) a value whose elements are the items of a table: a hash, a set or a
 * sorted set. Each item is one allocation. While the value is frozen no item may change in place;
 * it is replaced by a new one. */
#pragma once

#include "store/frozen.h"
#include "store/table.h"

typedef struct element item_element_fn(const void *item);

struct frozen *frozen_table_create(const struct table *live, item_element_fn *element_of);

/* To be called for each item that has entered the live table. */
void frozen_table_note_added(struct frozen *frozen, uint64_t hash, void *item);

/* Takes an item that has left the live table, and frees it once the snapshot has no use for it.
 * When an item is replaced, this call comes first. */
void frozen_table_take_removed(struct frozen *frozen, uint64_t hash, void *item);
