/* Feeds bytes to the snapshot reader. */
#pragma once

#include "disk/rdb_reader.h"

/* Makes `piece_bytes` more of `file` available each time the reader starves, always at a new
 * address. Returns RDB_STARVED if the file ends too soon. */
enum rdb_status test_feed(struct rdb_reader *reader, struct bytes file, size_t piece_bytes);

/* Replaces the store's dataset by that of `file`, which must be whole. */
void test_load(struct store *store, struct bytes file, size_t piece_bytes);

/* Whether `file` is refused, and with `why` in the message. */
bool test_is_refused(struct store *store, struct bytes file, const char *why);
