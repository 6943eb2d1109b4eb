/* The digest of what one value holds. A large value can be taken a part at a time, so that it does
 * not block the event loop; the result is the same. */
#pragma once

#include "store/frozen.h"

typedef unsigned __int128 fingerprint;

/* All zeroes is a digest that has not begun. */
struct digest_contents {
    fingerprint sum;
    struct XXH3_state_s *string; /* while a long string is under way */
};

/* Returns a fingerprint of `before` followed by these bytes. */
fingerprint fingerprint_extend(fingerprint before, const void *data, size_t size);

/* Two choices for `digest` and `digest_part` of struct value_ops: of bytes, or of elements. */
void digest_contents_of_bytes(const struct value_ops *ops, struct digest_contents *contents,
                              const struct entry *entry);
bool digest_contents_step_bytes(const struct value_ops *ops, struct digest_contents *contents,
                                struct frozen *value);
void digest_contents_of_elements(const struct value_ops *ops, struct digest_contents *contents,
                                 const struct entry *entry);
bool digest_contents_step_elements(const struct value_ops *ops, struct digest_contents *contents,
                                   struct frozen *value);

/* Only a digest that is left unfinished needs this. */
void digest_contents_free(struct digest_contents *contents);
