/* One key: header, name and value in one allocation.
 *
 *     header | [u32 name size] | name | value or pointer | [i64 deadline]
 *
 * The bracketed parts are there only when the header's own field is too narrow. Commands read
 * entries, and change them through store/key.h. */
#pragma once

#include "base/bytes.h"

/* Real deadlines are positive. */
#define NO_DEADLINE INT64_C(0)

/* store/types/value_types.h says how to add one. */
enum value_type { TYPE_STRING, TYPE_LIST, TYPE_SET, TYPE_ZSET, TYPE_HASH, TYPE_ANY };

enum value_form {
    FORM_INLINE, /* bytes in the entry: a short string or a packed collection */
    FORM_BLOB,   /* the same, but too long for that */
    FORM_OBJECT, /* a collection's own structure */
};

enum {
    ENTRY_INLINE_LIMIT_BYTES = (1 << 11) - 1,
    ENTRY_LONG_NAME = 255,
    ENTRY_ACCESS_BITS = 26,
};

#define ENTRY_WIDE_DEADLINE ((UINT64_C(1) << 43) - 1) /* in the year 2248 */

struct entry {
    uint64_t deadline : 43;
    uint64_t inline_size : 11;
    uint64_t name_size : 8;
    uint64_t mark : 1; /* differs from the keyspace's mark until a snapshot has taken the key */
    uint64_t has_old_deadline : 1; /* see store/old_deadlines.h */
    uint32_t place;                /* in the deadline index */
    uint32_t access : ENTRY_ACCESS_BITS;
    uint32_t type : 3;
    uint32_t form : 2;
    uint32_t spare : 1;
    char data[];
};

_Static_assert(TYPE_ANY <= 1 << 3, "every type fits the entry's field");
_Static_assert(sizeof(struct entry) == 16, "a 48-byte key and value fill one cache line");

struct blob {
    struct frozen *frozen; /* NULL unless a snapshot is reading it in parts */
    size_t size;
    char data[];
};

static inline struct bytes entry_name(const struct entry *entry)
{
    if (LIKELY(entry->name_size != ENTRY_LONG_NAME))
        return (struct bytes){entry->data, entry->name_size};
    uint32_t size;
    memcpy(&size, entry->data, sizeof size);
    return (struct bytes){entry->data + sizeof size, size};
}

/* entry_name, as a table's key function. */
static inline struct bytes entry_table_key(const void *entry)
{
    return entry_name(entry);
}

static inline char *entry_after_name(const struct entry *entry)
{
    struct bytes name = entry_name(entry);
    return (char *)name.data + name.size;
}

/* The blob or object of an entry that is not FORM_INLINE. */
static inline void *entry_pointer(const struct entry *entry)
{
    void *pointer;
    memcpy(&pointer, entry_after_name(entry), sizeof pointer);
    return pointer;
}

/* The value of an entry that is not FORM_OBJECT. */
static inline struct bytes entry_bytes(const struct entry *entry)
{
    if (LIKELY(entry->form == FORM_INLINE))
        return (struct bytes){entry_after_name(entry), entry->inline_size};
    const struct blob *blob = entry_pointer(entry);
    return (struct bytes){blob->data, blob->size};
}

static inline int64_t entry_deadline_ms(const struct entry *entry)
{
    if (LIKELY(entry->deadline != ENTRY_WIDE_DEADLINE))
        return (int64_t)entry->deadline;
    return (int64_t)bytes_load_word(entry_after_name(entry) + entry->inline_size);
}

static inline bool entry_is_due(const struct entry *entry, int64_t now_ms)
{
    return entry->deadline != NO_DEADLINE && entry_deadline_ms(entry) < now_ms;
}

/* Returns whether the blob of a FORM_BLOB entry has moved to a fuller page. */
bool entry_compact_blob(struct entry *entry);

/* A copy of all but the value: the name, type, deadline and access statistics. */
struct entry *entry_copy_key(const struct entry *from);

/* The functions below may move the entry, and return where it now is. */

/* A value of `size` bytes that the caller fills, and no deadline. */
struct entry *entry_create(struct bytes name, enum value_type type, size_t size);
struct entry *entry_create_object(struct bytes name, enum value_type type, void *object);

/* Takes the value out of `from`, which is freed. The result has no deadline. */
struct entry *entry_rename(struct entry *from, struct bytes name);

/* Keeps the start of the value. Repeated growth takes amortised constant time. */
struct entry *entry_resize(struct entry *entry, size_t size);

/* Frees a blob, but not an object. */
struct entry *entry_become_object(struct entry *entry, void *object);

/* Makes room for any deadline. entry_store_deadline needs it first if entry_deadline_is_wide. */
struct entry *entry_widen(struct entry *entry);

static inline bool entry_deadline_is_wide(int64_t deadline_ms)
{
    return (uint64_t)deadline_ms >= ENTRY_WIDE_DEADLINE;
}

static inline void entry_store_deadline(struct entry *entry, int64_t deadline_ms)
{
    entry->deadline = MIN((uint64_t)deadline_ms, ENTRY_WIDE_DEADLINE) & ENTRY_WIDE_DEADLINE;
    if (UNLIKELY(entry_deadline_is_wide(deadline_ms)))
        memcpy(entry_after_name(entry) + entry->inline_size, &deadline_ms, sizeof deadline_ms);
}
