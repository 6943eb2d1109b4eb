/* A digest of the data at one replication offset, computed in time slices on a master and on every
 * node below it.
 *
 * The master puts a mark in the replication stream, as the argument of a PING, and each node starts
 * a walk of its keys when it reaches that mark. A node whose walk is busy at that point misses this
 * digest, and the client must start another.
 *
 * Each key has a locator: a hash of its database and name that is the same on all nodes. A digest
 * covers the keys whose locators begin with a prefix, split into 256 parts by the next byte. So a
 * few digests narrow a difference down to parts that are small enough to list. */
#pragma once

#include "base/buffer.h"
#include "store/types/digest.h"

struct node;

enum {
    REPL_DIGEST_ID_BYTES = 16,
    REPL_DIGEST_PARTS = 256,
    REPL_DIGEST_PREFIX_LIMIT_BYTES = 7,
    REPL_DIGEST_LISTED_LIMIT = 4096,
    REPL_DIGEST_NAME_LIMIT_BYTES = 256,
};

struct repl_digest_key {
    uint64_t locator;
    uint64_t contents;
    int64_t deadline_ms;
    int db;
    enum value_type type;
    size_t name_size; /* of the whole name, which may be cut short in `names` */
};

struct repl_digest {
    char id[REPL_DIGEST_ID_BYTES + 1];
    uint64_t prefix;
    size_t prefix_bytes;
    bool is_listed[REPL_DIGEST_PARTS];

    size_t keys_left; /* 0 when it is done */
    struct digest_contents large;
    struct digest parts[REPL_DIGEST_PARTS];
    /* A struct repl_digest_key for each key of the listed parts, up to REPL_DIGEST_LISTED_LIMIT. */
    struct buffer keys;
    struct buffer names;
};

/* Starts a digest on a master. `listed` has one byte for each part whose keys are to be listed.
 * Returns NULL, or the error. */
const char *repl_digest_start(struct node *node, struct bytes prefix, struct bytes listed);

/* Call it with the argument of each PING from the master. Starts a digest if that is a mark. */
void repl_digest_follow(struct node *node, struct bytes argument);

/* `digest` may be NULL. */
void repl_digest_free(struct repl_digest *digest);
