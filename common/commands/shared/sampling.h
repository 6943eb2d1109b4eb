/* Choosing random elements, for SRANDMEMBER, HRANDFIELD and ZRANDMEMBER.
 *
 * Distinct elements are chosen in one of two ways, whichever is estimated to be cheaper: by drawing
 * at random and skipping repeats, which suits a few out of many, or by one pass over the whole
 * value. */
#pragma once

#include "server/exec/call.h"

/* Visits one element, nearly uniformly chosen, of a value that is not empty. */
typedef void sampling_draw_fn(const struct entry *entry, struct random *random,
                              element_visit_fn *visit, void *context);

/* The whole command: key [count [option]]. `option` is lower case, such as "withscores", or NULL if
 * the type has none. */
void sampling_command(struct call *call, enum value_type type, sampling_draw_fn *draw,
                      const char *option);

/* Visits `count` different elements; the value has at least that many. */
void sampling_visit_distinct(struct store *store, const struct entry *entry, sampling_draw_fn *draw,
                             size_t count, element_visit_fn *visit, void *context);
