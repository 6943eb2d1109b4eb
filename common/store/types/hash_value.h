/* Hashes. A small one is a pack of fields and values in the order of their arrival; a large one is
 * a store/types/members.h, and stays one.
 *
 * A NULL entry is an empty hash. A hash that loses its last field stays, for the caller to
 * delete. */
#pragma once

#include "store/types/members.h"
#include "store/types/pack.h"

/* The result of a lookup, valid until the hash changes. Do not copy one. */
struct hash_field {
    struct pack_item value; /* if the field exists, `value.text` is its value */
    bool exists;
    size_t position;           /* in a small hash */
    struct member_place place; /* in a large one; `place.member` is the name in both */
};

size_t hash_length(const struct entry *entry);

/* Returns whether the field exists. */
bool hash_find(const struct entry *entry, struct bytes name, struct hash_field *field);

/* Gives a value to a field that was looked up in this key, whether or not it exists. Neither its
 * name nor `value` may point into the hash. */
void hash_put(struct open_key *key, const struct hash_field *field, struct bytes value);

/* Returns whether the field existed. */
bool hash_remove(struct open_key *key, struct bytes name);

/* Visits one field, nearly uniformly chosen, of a hash that is not empty. */
void hash_draw(const struct entry *entry, struct random *random, element_visit_fn *visit,
               void *context);

extern const struct value_ops hash_ops;
