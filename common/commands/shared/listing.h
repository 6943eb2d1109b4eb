/* Replies that hold a whole set or hash. */
#pragma once

#include "server/exec/call.h"

/* reply_array, reply_set or reply_map. */
typedef void listing_header_fn(struct reply *reply, size_t count);

/* Writes the header, then calls `visit` for each element with `reply` as its context. A NULL entry
 * has no elements. */
void listing_reply(struct reply *reply, const struct entry *entry, listing_header_fn *header,
                   element_visit_fn *visit);

/* Runs a whole command that takes one key and answers with listing_reply. */
void listing_command(struct call *call, enum value_type type, listing_header_fn *header,
                     element_visit_fn *visit);

void listing_reply_member(void *reply, const struct element *element);
