/* Changes to an open key. Any of them may move key->entry, so pointers into it do not last. */
#pragma once

#include "store/store.h"
#include "store/value.h"

enum freeing {
    FREE_NOW,
    FREE_LATER, /* on another thread, if the value is large */
};

/* Replaces value and deadline. `value` must not point into the key's own entry. */
void key_set_string(struct open_key *key, struct bytes value, int64_t deadline_ms);

/* Makes the bytes of a string or a packed collection `size` long and returns them for writing.
 * The existing bytes, up to `size`, and the deadline are kept; the address may change. To edit in
 * place, pass the current size. A key without a value gets one of `type`. */
char *key_resize(struct open_key *key, enum value_type type, size_t size);

/* To be called before these bytes of a string are edited in place. A snapshot may need the old
 * ones. */
void key_will_overwrite(struct open_key *key, size_t offset, size_t size);

/* Replaces the bytes of a packed collection, or no value, by `object`. The deadline is kept. */
void key_set_object(struct open_key *key, const struct value_ops *ops, struct value_object *object);

/* The key has a value. NO_DEADLINE clears the deadline. */
void key_set_deadline(struct open_key *key, int64_t deadline_ms);

static inline int64_t key_deadline_ms(const struct open_key *key)
{
    return key->entry ? entry_deadline_ms(key->entry) : NO_DEADLINE;
}

/* Whether FREE_LATER would use another thread for its value. */
bool key_is_slow_to_free(const struct open_key *key);

/* Does nothing if the key has no value. */
void key_delete(struct open_key *key, enum freeing freeing);

/* Deletes the value to make way for another, lazily if the store's `frees_overwritten_later` is
 * set. */
void key_clear(struct open_key *key);

/* Returns a draft: a key in no database, in which to build a value. End it with key_move or
 * key_delete. */
struct open_key key_draft(struct store *store, struct bytes name);

/* Gives `to` the value and deadline of `from`, which is left with none. They are different keys. */
void key_move(struct open_key *to, struct open_key *from);
