/* The large form of sets and hashes: a table with one allocation for each member, which in a hash
 * holds the field's value too. */
#pragma once

#include "store/table.h"
#include "store/value.h"

struct members {
    struct value_object object;
    struct table table;
    size_t item_bytes;
    bool has_values;
};

/* Where a member is, or would go. It is valid until the members change. */
struct member_place {
    struct bytes member;
    uint64_t hash;
    char *item; /* NULL if the member is absent */
};

struct members *members_create(const struct hash_secret *secret, bool has_values);

/* For struct value_ops. */
size_t members_memory_bytes(const void *object);
struct frozen *members_freeze(void *object);
void members_free(void *object);

struct member_place members_find(const struct members *members, struct bytes member);

/* A nearly uniform choice. There is at least one member. */
struct member_place members_choose(const struct members *members, struct random *random);

/* The value of a hash's field that is present. */
struct bytes members_value(const struct member_place *place);

/* Adds the member or replaces its value. Neither may point into the members. */
void members_put(struct members *members, const struct member_place *place, struct bytes value);

/* Finds and puts. A visitor, for filling `members` from a packed value. */
void members_put_element(void *members, const struct element *element);

/* The member is present. */
void members_remove(struct members *members, const struct member_place *place);

/* One step of a pass, as in struct value_ops. */
uint64_t members_visit(const struct members *members, uint64_t cursor, element_visit_fn *visit,
                       void *context);
