/* The digest of what one value holds, taken a part at a time so that a large value does not block
 * the event loop. */
#pragma once

#include "store/value.h"

typedef unsigned __int128 fingerprint;

/* All zeroes is a digest that has not begun. */
struct digest_contents {
    fingerprint sum;
    uint64_t cursor;
    struct XXH3_state_s *string; /* while a long string is under way */
};

/* Returns a fingerprint of `before` followed by these bytes. */
fingerprint fingerprint_extend(fingerprint before, const void *data, size_t size);

/* Two choices for the `digest` of struct value_ops: of the entry's bytes, or of its elements. */
bool digest_contents_step_bytes(const struct value_ops *ops, struct digest_contents *contents,
                                const struct entry *entry);
bool digest_contents_step_elements(const struct value_ops *ops, struct digest_contents *contents,
                                   const struct entry *entry);

/* Only a digest that is left unfinished needs this. */
void digest_contents_free(struct digest_contents *contents);
