/* A whole dataset in a few words for each key, so that data in memory can be compared with an RDB
 * file. Unlike a model_state, it covers any key of any database. */
#pragma once

#include "model/model.h"

struct portrait_key {
    int db;
    struct bytes name;
    enum model_type type;
    int64_t deadline_ms; /* 0 for none */
    size_t length;       /* in elements, or a string's bytes */
    uint64_t print;      /* by model_print_add, so a repeated element or a list's order shows */
};

/* All zeroes is an empty one. */
struct portrait {
    struct portrait_key *keys;
    size_t count;
    bool has_offset;
    int64_t offset; /* in the replication stream */
};

/* Returns the new key, which has no elements yet and is valid until the next is added. */
struct portrait_key *portrait_add_key(struct portrait *portrait, struct arena *arena, int db,
                                      struct bytes name, enum model_type type);

void portrait_add_item(struct portrait_key *key, const struct item *item);

/* NULL if both have the same keys, or else a text on the first difference. It reorders the keys. */
const char *portrait_difference(struct arena *arena, struct portrait *found, struct portrait *due);

/* Reads the RDB encodings that ebb writes, with none of the product's code. Returns false if the
 * file is malformed. The checksum is not checked. */
bool portrait_read_rdb(struct portrait *portrait, struct arena *arena, struct bytes file);
