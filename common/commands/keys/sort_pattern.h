/* The patterns of SORT's BY and GET. An element takes the place of the first "*" to name a string,
 * or with "->field" after it a field of a hash. "#" is the element itself. */
#pragma once

#include "server/exec/call.h"
#include "store/types/hash_value.h"

/* Room for one lookup after another. Start it as zeroes, and end it with sort_lookup_free. */
struct sort_lookup {
    struct buffer name;
    struct hash_field field;
    struct bytes text; /* what was found; it lasts until the next lookup */
};

static inline bool sort_pattern_names_keys(struct bytes pattern)
{
    return memchr(pattern.data, '*', pattern.size) != NULL;
}

/* Returns false if there is no such key or field, or the key is of another type. */
bool sort_lookup_find(struct sort_lookup *lookup, struct call *call, struct bytes pattern,
                      struct bytes element);

static inline void sort_lookup_free(struct sort_lookup *lookup)
{
    buffer_free(&lookup->name);
}
