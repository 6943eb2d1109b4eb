/* Questions about all the keys of a database, of which some may be past their deadline. Each is
 * quick as a rule. The `can` functions tell the exceptions, so that a client can wait them out. */
#pragma once

#include "store/store.h"

/* The keys that a reader can see. */
size_t visible_keys_count(struct store *store, int db);

/* False while many deadlines that may have passed are yet to be sorted by store_maintain. */
bool visible_keys_can_count(struct store *store, int db);

/* One of those keys, or NULL. */
const struct entry *visible_keys_draw(struct store *store, int db);

/* Where nearly every key is overdue, each call takes the search for another a step further. */
bool visible_keys_can_draw(struct store *store, int db);

/* Of all databases. It is always quick, and an estimate if many deadlines are yet to be sorted. */
size_t visible_keys_overdue_count(struct store *store);
