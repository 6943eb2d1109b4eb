/* Encodes numbers, strings and values as RDB does. */
#pragma once

#include "disk/rdb.h"
#include "store/frozen.h"

struct rdb_output {
    struct buffer buffer;
    bool compresses;

    /* Between the parts of a large collection. Its long elements are written in parts too. */
    struct fifo long_elements; /* of struct element */
    bool is_in_value;          /* of the first of those, rather than in its member */
    size_t written_bytes;      /* of that value or member */
};

void rdb_put_length(struct rdb_output *out, uint64_t length);
void rdb_put_word(struct rdb_output *out, uint64_t word);
void rdb_put_string(struct rdb_output *out, struct bytes value);

enum rdb_code rdb_code_of(const struct entry *entry);

/* Appends a whole value, without its code. */
void rdb_put_value(struct rdb_output *out, const struct entry *entry);

/* Appends some tens of kilobytes of a large value. Returns true after the last part. */
bool rdb_put_value_part(struct rdb_output *out, enum value_type type, struct frozen *value,
                        bool is_first);

/* Appends what DUMP returns: code, value, version and checksum. `out` starts empty. */
void rdb_put_payload(struct rdb_output *out, const struct entry *entry);

/* For the rows of disk/rdb_types.c: a value as one string, or as a count and then its elements. */
void rdb_put_bytes(struct rdb_output *out, const struct entry *entry);
bool rdb_put_bytes_part(struct rdb_output *out, enum value_type type, struct frozen *value,
                        bool is_first);
void rdb_put_elements(struct rdb_output *out, const struct entry *entry);
bool rdb_put_elements_part(struct rdb_output *out, enum value_type type, struct frozen *value,
                           bool is_first);
