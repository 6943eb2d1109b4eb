/* A digest of the data at one offset, taken in slices on a master and on every node below it.
 *
 * The master puts a mark in the stream, as the argument of a PING, and each node starts a walk when
 * it passes that mark. One whose walk is busy there misses the audit, and the asker starts another.
 *
 * Each key has a locator, a hash of its database and name that is the same on all nodes. An audit
 * covers the keys whose locators begin with a prefix, in 256 parts by the next byte. So a few
 * audits narrow a difference down to parts that are small enough to list. */
#pragma once

#include "base/buffer.h"
#include "store/digest.h"

struct node;

enum {
    AUDIT_ID_BYTES = 16,
    AUDIT_PARTS = 256,
    AUDIT_PREFIX_LIMIT_BYTES = 7,
    AUDIT_LISTED_LIMIT = 4096,
    AUDIT_NAME_LIMIT_BYTES = 256,
};

struct audit_key {
    uint64_t locator;
    uint64_t contents;
    int64_t deadline_ms;
    int db;
    enum value_type type;
    size_t name_size; /* of the whole name; `names` has at most AUDIT_NAME_LIMIT_BYTES of it */
};

struct audit {
    char id[AUDIT_ID_BYTES + 1];
    uint64_t prefix;
    size_t prefix_bytes;
    bool is_listed[AUDIT_PARTS];

    size_t keys_left; /* 0 when it is done */
    struct digest_contents large;
    struct digest parts[AUDIT_PARTS];
    struct buffer keys; /* of struct audit_key, the first AUDIT_LISTED_LIMIT of the listed parts */
    struct buffer names;
};

/* On a master. `listed` has a byte for each part whose keys are wanted. Returns NULL, or the error.
 */
const char *audit_start(struct node *node, struct bytes prefix, struct bytes listed);

/* For the argument of any PING in the stream. */
void audit_follow(struct node *node, struct bytes argument);

/* `audit` may be NULL. */
void audit_free(struct audit *audit);
