/* A sorted array of integers in the bytes of a key: the form of a small set that holds nothing
 * else. Empty bytes are an empty array. Other bytes start in a way that no pack of up to
 * INTEGERS_PACK_COUNT_LIMIT items does, so a value's bytes say which of the two it is. */
#pragma once

#include "store/key.h"

enum { INTEGERS_PACK_COUNT_LIMIT = 0xfeff };

bool integers_recognise(struct bytes value);

size_t integers_count(struct bytes array);
int64_t integers_at(struct bytes array, size_t index);

/* Returns whether `number` is there. `index` is where it is, or where it belongs. */
bool integers_find(struct bytes array, int64_t number, size_t *index);

/* `index` comes from integers_find. A key without a value becomes a set. */
void integers_insert(struct open_key *key, size_t index, int64_t number);

void integers_remove(struct open_key *key, size_t index);
