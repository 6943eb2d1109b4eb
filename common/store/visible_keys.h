/* DBSIZE and RANDOMKEY for a database that may hold keys past their deadline, as a replica's does
 * until the master's DEL arrives. Clients must not see those keys.
 *
 * The count is the table's size less what the deadline index says is due, so it needs no scan. Both
 * answers are quick as a rule. The `can` functions tell when one would be slow, so that the server
 * can make that one client wait instead of blocking the event loop. */
#pragma once

#include "store/store.h"

/* The keys that a reader can see. */
size_t visible_keys_count(struct store *store, int db);

/* False while many deadlines that may have passed are yet to be sorted by store_maintain. */
bool visible_keys_can_count(struct store *store, int db);

/* Returns a random visible key, or NULL if there is none. */
const struct entry *visible_keys_draw(struct store *store, int db);

/* Whether visible_keys_draw would be quick. Where nearly every key is overdue, each call takes the
 * search for a visible key a step further. */
bool visible_keys_can_draw(struct store *store, int db);

/* The number of keys past their deadline, in all databases. It is always quick, and is an estimate
 * if many deadlines are yet to be sorted. */
size_t visible_keys_overdue_count(struct store *store);
