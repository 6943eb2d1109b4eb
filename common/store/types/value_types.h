/* What can be done with a value of any type.
 *
 * To add a type:
 * 1. Add it to enum value_type in store/entry.h, just before TYPE_ANY. The numbers of the existing
 *    types are part of every digest and must not change.
 * 2. Fill a struct value_ops (store/value.h) in a file of this folder, and list it in
 *    value_types.c.
 * 3. Give it a row in disk/rdb_types.c, and list the RDB codes that it is read from in
 *    disk/rdb_value.c. */
#pragma once

#include "store/value.h"

extern const struct value_ops *const value_types[TYPE_ANY];

/* `type` must not be TYPE_ANY. */
static inline const struct value_ops *value_ops_of(enum value_type type)
{
    return value_types[type];
}

/* What TYPE replies. TYPE_ANY stands for a missing key, and gives "none". */
const char *value_type_name(enum value_type type);

static inline const char *value_encoding(const struct entry *entry)
{
    return value_ops_of(entry->type)->encoding(entry);
}

/* The number of elements in a collection, or 1 for a string. */
static inline size_t value_length(const struct entry *entry)
{
    return value_ops_of(entry->type)->length(entry);
}

/* Visits every element of a collection. */
void value_visit_all(const struct entry *entry, element_visit_fn *visit, void *context);

/* Gives `to`, which has no value, a copy of the value of `from`. */
void value_copy(struct open_key *to, const struct entry *from);
