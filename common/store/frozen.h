/* A large value as it was when a snapshot began, while the live value goes on changing.
 *
 * Freezing takes constant time and copies nothing. From then on a write keeps only what it
 * replaces, and only if the snapshot has not read that part yet: pages of a string
 * (frozen_string.c), members of a hash, set or sorted set (types/frozen_table.c), or chunks of a
 * list (types/frozen_list.c). The snapshot reads the kept parts in place of the live ones.
 *
 * The link is from the value, not from its key, so RENAME and MOVE do not concern it. */
#pragma once

#include "store/value.h"

/* An element that is longer than this stays valid until the next read, which there always is. So
 * it can be written out in parts. In a list, it is the only element of its read. */
#define FROZEN_LONG_BYTES (64 * KIB)

static inline bool frozen_element_is_long(const struct element *element)
{
    return element->member.size + element->value.size > FROZEN_LONG_BYTES;
}

/* The first member of each type's own structure. */
struct frozen {
    /* Visits the next few elements, and returns false after the last. A string comes as a series
     * of elements, each with some of its bytes as `member`. If `visit` is NULL, they are skipped;
     * it must then stay NULL. A frozen value must be read to its end, which frees what it kept. */
    bool (*read)(struct frozen *frozen, element_visit_fn *visit, void *context);

    void *value;           /* the live blob or object */
    size_t length;         /* in elements, or a string's bytes */
    size_t *kept_bytes;    /* a count, shared by all frozen values, of the memory that they keep */
    struct entry *deleted; /* the live value's entry, once its key is gone */
};

/* Skips what takes some tens of microseconds. Returns true after the last element. */
static inline bool frozen_skip_some(struct frozen *frozen)
{
    enum { READS = 128 };
    for (int i = 0; i < READS; i++) {
        if (!frozen->read(frozen, NULL, NULL))
            return true;
    }
    return false;
}

/* Where the blob or the object of an entry points to its frozen value. */
static inline struct frozen **frozen_link(void *value)
{
    _Static_assert(offsetof(struct blob, frozen) == 0, "the link comes first");
    _Static_assert(offsetof(struct value_object, frozen) == 0, "the link comes first");
    return value;
}

/* NULL unless a snapshot is reading the entry's value. */
static inline struct frozen *frozen_of(const struct entry *entry)
{
    return entry->form == FORM_INLINE ? NULL : *frozen_link(entry_pointer(entry));
}
