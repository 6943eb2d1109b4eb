/* Sets. A small one of integers is a sorted array, and is visited in ascending order; another small
 * one is a pack; a large one is a store/types/members.h. A set moves only that way through the
 * forms.
 *
 * A NULL entry is an empty set. A set that loses its last member stays, for the caller to delete.
 */
#pragma once

#include "store/key.h"
#include "store/value.h"

size_t set_length(const struct entry *entry);
bool set_contains(const struct entry *entry, struct bytes member);

/* Many lookups in a set that does not change meanwhile. A pack is searched from end to end, so a
 * probe that is used often builds a table of it. Start one as {entry}. */
struct set_probe {
    const struct entry *entry;
    size_t lookups;
    struct members *index;
};

bool set_probe_contains(struct set_probe *probe, const struct hash_secret *secret,
                        struct bytes member);
void set_probe_end(struct set_probe *probe);

/* These return whether the set changed. `member` must not point into it. */
bool set_add(struct open_key *key, struct bytes member);
bool set_remove(struct open_key *key, struct bytes member);

/* Visits one member, nearly uniformly chosen, of a set that is not empty. */
void set_draw(const struct entry *entry, struct random *random, element_visit_fn *visit,
              void *context);

/* As set_draw, and then removes that member. */
void set_pop(struct open_key *key, element_visit_fn *visit, void *context);

extern const struct value_ops set_ops;
