#include "disk/rdb_input.h"

#include "base/number.h"

#include <liblzf/lzf.h>

/* LZF's longest match, 264 bytes, takes 3. */
enum { LZF_BEST_RATIO = 88 };

int64_t rdb_get_signed(struct rdb_input *in, size_t size)
{
    ASSERT(size >= 1 && size <= 8);
    size_t unused_bits = 64 - 8 * size;
    return (int64_t)(rdb_get_unsigned(in, size) << unused_bits) >> unused_bits;
}

uint64_t rdb_get_big_endian(struct rdb_input *in, size_t size)
{
    return __builtin_bswap64(rdb_get_unsigned(in, size)) >> (64 - 8 * size);
}

static uint64_t length_after(struct rdb_input *in, uint8_t lead)
{
    if (lead < RDB_LENGTH_14)
        return lead;
    if (lead < RDB_LENGTH_32)
        return (uint64_t)(lead - RDB_LENGTH_14) << 8 | rdb_get_byte(in);
    if (lead <= RDB_LENGTH_64)
        return rdb_get_big_endian(in, lead == RDB_LENGTH_32 ? 4 : 8);
    rdb_input_fail(in, "a length has an unknown encoding");
    return 0;
}

uint64_t rdb_get_length(struct rdb_input *in)
{
    return length_after(in, rdb_get_byte(in));
}

struct bytes rdb_number_text(struct buffer *scratch, int64_t value)
{
    scratch->size = 0;
    return number_format(buffer_reserve(scratch, NUMBER_INTEGER_BYTES), value);
}

static struct bytes get_sized(struct rdb_input *in, uint64_t size)
{
    if (UNLIKELY(size > RDB_STRING_LIMIT_BYTES))
        rdb_input_fail(in, "a string is longer than 4 GB");
    return rdb_get_bytes(in, size);
}

static struct bytes get_compressed(struct rdb_input *in, struct buffer *scratch)
{
    uint64_t packed_size = rdb_get_length(in);
    uint64_t size = rdb_get_length(in);
    struct bytes packed = get_sized(in, packed_size);
    if (size == 0 || size > RDB_STRING_LIMIT_BYTES || size > packed.size * LZF_BEST_RATIO)
        rdb_input_fail(in, "a compressed string has an impossible length");
    if (!rdb_input_ok(in))
        return BYTES("");
    scratch->size = 0;
    char *plain = buffer_reserve(scratch, size);
    if (lzf_decompress(packed.data, (unsigned)packed.size, plain, (unsigned)size) == size)
        return (struct bytes){plain, size};
    rdb_input_fail(in, "a compressed string is damaged");
    return BYTES("");
}

struct bytes rdb_get_string(struct rdb_input *in, struct buffer *scratch)
{
    uint8_t lead = rdb_get_byte(in);
    if (lead == RDB_LZF)
        return get_compressed(in, scratch);
    if (lead >= RDB_INT_8 && lead <= RDB_INT_32)
        return rdb_number_text(scratch, rdb_get_signed(in, (size_t)1 << (lead - RDB_INT_8)));
    return get_sized(in, length_after(in, lead));
}
