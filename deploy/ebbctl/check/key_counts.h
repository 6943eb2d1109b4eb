/* The keys of a dataset, counted by database, type and deadline. */
#pragma once

#include "core/tool.h"
#include "store/keyspace.h"

/* {keys, databases: [{db, keys, string, list, ...}], deadlines: {overdue, within_minute, ...}} */
json_t *census_take(const struct dataset *dataset, int64_t now_ms);

void census_print(const json_t *census);
