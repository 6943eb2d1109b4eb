/* What can be done with a value of any type. Each collection type fills one struct collection. */
#pragma once

#include "store/entry.h"

struct open_key;

/* `value` is for hashes and `score` for sorted sets. The bytes last only as long as the visit. */
struct element {
    struct bytes member;
    struct bytes value;
    double score;
};

typedef void element_visit_fn(void *context, const struct element *element);

struct collection {
    size_t (*length)(const struct entry *entry);

    /* Visits a few elements and returns the next cursor; 0 starts and ends a pass. While the value
     * is unchanged a pass visits each element once, and a list's in order. Across changes, sets,
     * hashes and sorted sets keep table_scan's promise. A packed value takes one call. */
    uint64_t (*visit)(const struct entry *entry, uint64_t cursor, element_visit_fn *visit,
                      void *context);

    /* Adds to a list's tail or to a set of members, creating the value if the key has none.
     * Returns false if the member was there. */
    bool (*add)(struct open_key *key, const struct element *element);

    /* What OBJECT ENCODING says. */
    const char *(*encoding)(const struct entry *entry);

    /* For FORM_OBJECT. The first takes constant time; the second may run on any thread. */
    size_t (*object_memory_bytes)(const void *object);
    void (*object_free)(void *object);
};

extern const struct collection list_collection, set_collection, zset_collection, hash_collection;

/* NULL for TYPE_STRING. */
const struct collection *value_collection(enum value_type type);

const char *value_type_name(enum value_type type);
const char *value_encoding(const struct entry *entry);

/* The elements of a collection; 1 for a string. */
size_t value_length(const struct entry *entry);

/* One whole pass over a collection. */
void value_visit_all(const struct entry *entry, element_visit_fn *visit, void *context);

/* The entry and all that it owns. */
size_t value_memory_bytes(const struct entry *entry);

/* Gives `to`, which has no value, a copy of the value of `from`. */
void value_copy(struct open_key *to, const struct entry *from);

/* Frees the entry and all that it owns. May run on any thread. */
void value_free(struct entry *entry);
