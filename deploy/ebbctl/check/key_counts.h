/* The keys of a dataset, counted by database, type and deadline. */
#pragma once

#include "core/tool.h"
#include "store/keyspace.h"

/* {keys, databases: [{db, keys, string, list, ...}], deadlines: {overdue, within_minute, ...}} */
json_t *key_counts_of(const struct dataset *dataset, int64_t now_ms);

void key_counts_print(const json_t *key_counts);
