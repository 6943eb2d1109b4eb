/* Reads the packed containers that Redis stores small collections in. None of them is trusted. */
#pragma once

#include "disk/rdb_input.h"

enum packed_format { PACKED_NONE, PACKED_LISTPACK, PACKED_ZIPLIST, PACKED_INTSET, PACKED_ZIPMAP };

struct packed_reader {
    enum packed_format format;
    struct rdb_input in; /* the container is whole, so running out of bytes is damage */
    size_t items_read;
    size_t integer_bytes; /* of an intset */
};

struct packed_reader packed_open(enum packed_format format, struct bytes container);

/* Returns false at the end and at damage. `item` may point into `scratch`. */
bool packed_next(struct packed_reader *reader, struct buffer *scratch, struct bytes *item);
