/* How each value type is saved and loaded. This is the part of a type's table that store/value.h
 * cannot hold, because the store knows nothing of files. */
#pragma once

#include "disk/rdb_output.h"
#include "disk/rdb_value.h"

struct rdb_type {
    enum rdb_code code; /* the code that it is saved under */

    /* These do the work of rdb_put_value and rdb_put_value_part. */
    void (*save)(struct rdb_output *out, const struct entry *entry);
    bool (*save_part)(struct rdb_output *out, enum value_type type, struct frozen *value,
                      bool is_first);

    /* These do the work of rdb_value_begin and rdb_value_continue. */
    void (*load_begin)(struct rdb_value *value, struct rdb_input *in, struct open_key *draft);
    void (*load_part)(struct rdb_value *value, struct rdb_input *in, struct open_key *draft);
};

const struct rdb_type *rdb_type_of(enum value_type type);
