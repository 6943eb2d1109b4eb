/* A short sequence of strings in one run of bytes, readable both ways: the form of small
 * collections. A position is the offset at which an item starts; the end is the pack's size. Empty
 * bytes are an empty pack. The format exists in memory only.
 *
 * It plays the part of Redis's listpack. An item costs at most two bytes beyond its own unless it
 * is long, but finding or inserting one takes time in proportion to the pack's size, so the types
 * limit that size. */
#pragma once

#include "base/number.h"
#include "store/key.h"

enum { PACK_START = 2, PACK_COUNT_LIMIT = UINT16_MAX };

/* Do not copy one: `text` may point into `room`. */
struct pack_item {
    struct bytes text;
    size_t start;
    size_t end;
    char room[NUMBER_INTEGER_BYTES];
};

/* Replaces the `removed` items from position `start` to `end` by `count` others. These must not
 * point into the pack, and the result must not have over PACK_COUNT_LIMIT items. */
struct pack_edit {
    size_t start;
    size_t end;
    size_t removed;
    const struct bytes *items;
    size_t count;
};

/* The pack of a key that is not FORM_OBJECT; `entry` may be NULL. */
static inline struct bytes pack_of(const struct entry *entry)
{
    return entry ? entry_bytes(entry) : BYTES("");
}

static inline size_t pack_end(struct bytes pack)
{
    return MAX(pack.size, PACK_START);
}

static inline size_t pack_count(struct bytes pack)
{
    uint16_t count = 0;
    if (pack.size > 0)
        memcpy(&count, pack.data, sizeof count);
    return count;
}

/* The item that starts, or that ends, at `position`. They return false if there is none. */
bool pack_read(struct bytes pack, size_t position, struct pack_item *item);
bool pack_read_before(struct bytes pack, size_t position, struct pack_item *item);

/* The position `count` items further on, or back. There must be that many. */
size_t pack_skip(struct bytes pack, size_t position, size_t count);
size_t pack_skip_back(struct bytes pack, size_t position, size_t count);

/* Looks at every `stride`th item from the first. Returns pack_end if none is `text`. */
size_t pack_find(struct bytes pack, struct bytes text, size_t stride);

/* The bytes that an item takes. */
size_t pack_item_size(struct bytes text);

size_t pack_size_after(struct bytes pack, const struct pack_edit *edit);

/* `data` holds a pack of `size` bytes, and has room for that and for the result. */
void pack_apply(char *data, size_t size, const struct pack_edit *edit);

/* Edits the pack of `key`, which gets an empty one of `type` first if it has no value. */
void pack_edit_key(struct open_key *key, enum value_type type, const struct pack_edit *edit);
