/* Decodes RDB's numbers and strings from bytes that may end anywhere.
 *
 * A read "starves" when the input ends before the item does. After the first read that starves or
 * meets damage, every read returns zeroes, so a caller reads a whole record and then checks
 * once. */
#pragma once

#include "disk/rdb.h"

#define RDB_STRING_LIMIT_BYTES (4 * GIB - 1)

struct rdb_input {
    struct bytes rest;
    bool starved;
    const char *damage; /* what is wrong, if something is */
};

static inline bool rdb_input_ok(const struct rdb_input *in)
{
    return !in->starved && !in->damage;
}

/* Keeps the first fault. */
static inline void rdb_input_fail(struct rdb_input *in, const char *damage)
{
    if (rdb_input_ok(in))
        in->damage = damage;
}

static inline struct bytes rdb_get_bytes(struct rdb_input *in, uint64_t size)
{
    in->starved |= !in->damage && size > in->rest.size;
    if (UNLIKELY(!rdb_input_ok(in)))
        return BYTES("");
    struct bytes value = {in->rest.data, size};
    in->rest = bytes_skip(in->rest, size);
    return value;
}

static inline uint8_t rdb_get_byte(struct rdb_input *in)
{
    return (uint8_t)rdb_get_bytes(in, 1).data[0];
}

/* Little-endian, of 1 to 8 bytes. */
static inline uint64_t rdb_get_unsigned(struct rdb_input *in, size_t size)
{
    uint64_t value = 0;
    struct bytes bytes = rdb_get_bytes(in, size);
    if (bytes.size == size)
        memcpy(&value, bytes.data, size);
    return value;
}

int64_t rdb_get_signed(struct rdb_input *in, size_t size);
uint64_t rdb_get_big_endian(struct rdb_input *in, size_t size);
uint64_t rdb_get_length(struct rdb_input *in);

/* These return a slice of the input or of `scratch`, whose contents they replace. */
struct bytes rdb_get_string(struct rdb_input *in, struct buffer *scratch);
struct bytes rdb_number_text(struct buffer *scratch, int64_t value);
