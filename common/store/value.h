/* The interface between the store and the value types.
 *
 * Each type fills one struct value_ops, and store/types/value_types.h finds it by the entry's type.
 * The store's core lies below the types and names none of them. It has only to free and to size
 * values. Bytes (a string or a packed collection) need no help for that, and a large value's object
 * has a pointer to its type's table, which costs 8 bytes for each large value. */
#pragma once

#include "store/entry.h"

struct digest_contents;
struct open_key;

/* One element of a collection. Its bytes last only as long as the visit. */
struct element {
    struct bytes member;
    struct bytes value;
    double score;
};

/* What a type's elements carry beside `member`. The other fields of an element are zero. */
enum element_extra { EXTRA_NONE, EXTRA_VALUE, EXTRA_SCORE };

typedef void element_visit_fn(void *context, const struct element *element);

/* The first member of the structure that a FORM_OBJECT entry points to. key_set_object fills it. */
struct value_object {
    struct frozen *frozen; /* NULL unless a snapshot is reading it in parts */
    const struct value_ops *ops;
};

struct value_ops {
    enum value_type type;
    const char *name; /* what TYPE replies */
    enum element_extra extra;
    bool order_counts;          /* the same elements in another order are another value */
    bool is_deleted_when_empty; /* the key goes when `length` reaches 0 */

    /* What OBJECT ENCODING replies. */
    const char *(*encoding)(const struct entry *entry);

    /* The number of elements, in constant time. A string counts as one. */
    size_t (*length)(const struct entry *entry);

    /* Gives `to`, which has no value, a copy of the value of `from`. */
    void (*copy)(struct open_key *to, const struct entry *from);

    /* These do the work of digest_contents_of and digest_contents_step. `ops` is this table. */
    void (*digest)(const struct value_ops *ops, struct digest_contents *contents,
                   const struct entry *entry);
    bool (*digest_part)(const struct value_ops *ops, struct digest_contents *contents,
                        struct frozen *value);

    /* The next three are NULL for a type that has no elements. */

    /* Visits a few elements and returns the next cursor; 0 starts and ends a pass. While the value
     * is unchanged a pass visits each element once, and a list's in order. Across changes, sets,
     * hashes and sorted sets give SCAN's guarantees. A packed value takes one call. */
    uint64_t (*visit)(const struct entry *entry, uint64_t cursor, element_visit_fn *visit,
                      void *context);

    /* Skips `skipped` elements from the start, or from the end if `backwards`, and visits the next
     * `count`, which must exist. It is also NULL if the elements have no order. */
    void (*visit_range)(const struct entry *entry, size_t skipped, size_t count, bool backwards,
                        element_visit_fn *visit, void *context);

    /* Adds to a list's tail or to a set of members, creating the value if the key has none.
     * Returns false if the member was there. */
    bool (*add)(struct open_key *key, const struct element *element);

    /* These are for FORM_OBJECT. Sizing and freezing (store/frozen.h) take constant time, and
     * freeing may run on any thread. */
    size_t (*object_memory_bytes)(const void *object);
    struct frozen *(*object_freeze)(void *object);
    void (*object_free)(void *object);
};

/* The entry must be of FORM_OBJECT. */
static inline const struct value_ops *value_object_ops(const struct entry *entry)
{
    return ((const struct value_object *)entry_pointer(entry))->ops;
}

/* The size of the entry and of all that it owns. */
size_t value_memory_bytes(const struct entry *entry);

/* Frees the entry and all that it owns. May run on any thread. */
void value_free(struct entry *entry);
