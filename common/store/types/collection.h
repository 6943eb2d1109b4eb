/* What lists, sets, sorted sets and hashes do alike, through the `visit` and `add` of their type.
 */
#pragma once

#include "store/value.h"

void collection_visit_all(const struct value_ops *ops, const struct entry *entry,
                          element_visit_fn *visit, void *context);

/* The `copy` of struct value_ops. It copies a packed value's bytes, and rebuilds a large value
 * element by element. */
void collection_copy(struct open_key *to, const struct entry *from);
