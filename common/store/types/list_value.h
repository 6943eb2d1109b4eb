/* Lists. A small one is a pack in the entry; one that outgrows that becomes a
 * store/types/list_chunks.h.
 *
 * Indexes count from the head and must be in range. A text that is added must not point into the
 * same list. Removing every element leaves an empty list, for the caller to delete. */
#pragma once

#include "store/types/pack.h"

struct list_chunks;
struct list_chunk;

enum list_end { END_HEAD, END_TAIL };

/* Reads elements one after another, for as long as the list does not change. Do not copy one. */
struct list_reader {
    const struct list_chunks *chunks; /* NULL for a packed list */
    const struct list_chunk *chunk;
    struct bytes pack;
    enum list_end from;
    struct pack_item item;
};

/* `entry` may be NULL. */
size_t list_value_length(const struct entry *entry);

/* Starts at the element that has `skipped` others between it and the end `from`, and moves away
 * from that end. */
void list_reader_start(struct list_reader *reader, const struct entry *entry, enum list_end from,
                       size_t skipped);

/* There must be one more element. Its text lasts until the next call. */
struct bytes list_reader_next(struct list_reader *reader);

/* These create the list if the key has no value. `index` may equal the length. */
void list_value_insert(struct open_key *key, size_t index, struct bytes text);
void list_value_push(struct open_key *key, enum list_end end, struct bytes text);

void list_value_replace(struct open_key *key, size_t index, struct bytes text);

/* Removes `count` elements at one end. */
void list_value_drop(struct open_key *key, enum list_end end, size_t count);

/* Removes up to `limit` elements that equal `text`, those nearest `from`. Returns how many. */
size_t list_value_remove_equal(struct open_key *key, enum list_end from, struct bytes text,
                               size_t limit);

extern const struct value_ops list_ops;
