/* A sorted array of integers in the bytes of a key: the form of a small set that holds nothing
 * else. Empty bytes are an empty array. Other bytes start in a way that no pack of up to
 * INTSET_PACK_COUNT_LIMIT items does, so a value's bytes say which of the two it is. */
#pragma once

#include "store/key.h"

enum { INTSET_PACK_COUNT_LIMIT = 0xfeff };

bool intset_recognise(struct bytes value);

size_t intset_count(struct bytes array);
int64_t intset_at(struct bytes array, size_t index);

/* Returns whether `number` is there. `index` is where it is, or where it belongs. */
bool intset_find(struct bytes array, int64_t number, size_t *index);

/* `index` comes from intset_find. A key without a value becomes a set. */
void intset_insert(struct open_key *key, size_t index, int64_t number);

void intset_remove(struct open_key *key, size_t index);
