#include "disk/rdb_types.h"

#define AS_ELEMENTS                                                                                \
    rdb_put_elements, rdb_put_elements_part, rdb_value_begin_elements, rdb_value_continue_elements

static const struct rdb_type types[] = {
    [TYPE_STRING] = {RDB_STRING, rdb_put_bytes, rdb_put_bytes_part, rdb_value_begin_string,
                     rdb_value_continue_string},
    [TYPE_LIST] = {RDB_LIST, AS_ELEMENTS},
    [TYPE_SET] = {RDB_SET, AS_ELEMENTS},
    [TYPE_ZSET] = {RDB_ZSET, AS_ELEMENTS},
    [TYPE_HASH] = {RDB_HASH, AS_ELEMENTS},
};

_Static_assert(COUNT_OF(types) == TYPE_ANY, "every value type needs a row");

const struct rdb_type *rdb_type_of(enum value_type type)
{
    return &types[type];
}
