/* Sorted sets. A small one is packed into its entry (zset_pack.h) and a large one is an object
 * (zset_large.h). `entry` and `key->entry` may be NULL, for an empty set. A name given to a change
 * must not point into the set, and a score is never NaN. */
#pragma once

#include "store/key.h"
#include "store/types/zset_order.h"
#include "store/value.h"

struct zset_large;

size_t zset_length(const struct entry *entry);

/* These return false if there is no such member. */
bool zset_score(const struct entry *entry, struct bytes name, double *score);
bool zset_rank(const struct entry *entry, struct bytes name, size_t *rank);

/* The members from `low` to `high`. Edges by name in a set whose scores differ give some span
 * within the set, which may depend on its form and on `descending`. */
struct zset_span zset_span_between(const struct entry *entry, const struct zset_edge *low,
                                   const struct zset_edge *high, bool descending);

/* Whether all members have the same score. */
bool zset_has_one_score(const struct entry *entry);

/* Visits a span, which lies within the set, in rank order or from its last member down. */
void zset_visit_span(const struct entry *entry, struct zset_span span, bool descending,
                     element_visit_fn *visit, void *context);

/* Visits one member of a FORM_OBJECT set, uniformly chosen. */
void zset_draw(const struct entry *entry, struct random *random, element_visit_fn *visit,
               void *context);

enum zset_rule {
    ZSET_ONLY_NEW = 1 << 0,
    ZSET_ONLY_EXISTING = 1 << 1,
    ZSET_ONLY_GREATER = 1 << 2, /* these two do not keep a new member out */
    ZSET_ONLY_LESS = 1 << 3,
    ZSET_INCREMENT = 1 << 4,
};

enum zset_outcome {
    ZSET_ADDED,
    ZSET_UPDATED,
    ZSET_UNCHANGED,    /* it has that score already */
    ZSET_REFUSED,      /* by a rule */
    ZSET_NOT_A_NUMBER, /* the sum of opposite infinities; nothing changed */
};

/* Gives a member a score, as `rules` allow. With ZSET_INCREMENT, `*score` becomes the sum. */
enum zset_outcome zset_put(struct open_key *key, struct bytes name, double *score, unsigned rules);

/* These leave a set that has become empty in place. The first says whether the member was there. */
bool zset_remove(struct open_key *key, struct bytes name);
void zset_remove_span(struct open_key *key, struct zset_span span);

/* Takes `zset` and makes it the value of `key`, which has none; packed, if it is small enough. */
void zset_adopt(struct open_key *key, struct zset_large *zset);

/* As zset_visit_span, for the whole of a set that is no key's value. */
void zset_visit_large(const struct zset_large *zset, element_visit_fn *visit, void *context);

extern const struct value_ops zset_ops;
