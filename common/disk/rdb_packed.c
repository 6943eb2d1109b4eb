/* listpack  u32 bytes, u16 count, items of (lead, data, length for walking backwards), 0xff
 * ziplist   u32 bytes, u32 last item, u16 count, items of (previous length, lead, data), 0xff
 * intset    u32 width, u32 count, integers of that width
 * zipmap    u8 count, pairs of (length, field, length, u8 padding size, value, padding), 0xff */
#include "disk/rdb_packed.h"

enum { END_MARK = 0xff, LONG_LENGTH_MARK = 0xfe };

static const char BAD_ITEM[] = "a packed item has an unknown encoding";

static void open_intset(struct packed_reader *reader)
{
    struct rdb_input *in = &reader->in;
    size_t width = rdb_get_unsigned(in, 4);
    uint64_t count = rdb_get_unsigned(in, 4);
    if ((width != 2 && width != 4 && width != 8) || count * width != in->rest.size)
        rdb_input_fail(in, "a set of integers has the wrong size");
    reader->integer_bytes = width;
}

struct packed_reader packed_open(enum packed_format format, struct bytes container)
{
    struct packed_reader reader = {.format = format, .in.rest = container};
    if (format == PACKED_INTSET) {
        open_intset(&reader);
    } else if (format == PACKED_ZIPMAP) {
        rdb_get_byte(&reader.in);
    } else {
        if (rdb_get_unsigned(&reader.in, 4) != container.size)
            rdb_input_fail(&reader.in, "a packed collection has the wrong size");
        rdb_get_bytes(&reader.in, format == PACKED_ZIPLIST ? 6 : 2);
    }
    return reader;
}

static struct bytes listpack_contents(struct rdb_input *in, uint8_t lead, struct buffer *scratch)
{
    static const uint8_t integer_bytes[] = {2, 3, 4, 8};
    if (lead < 0x80)
        return rdb_number_text(scratch, lead);
    if (lead < 0xc0)
        return rdb_get_bytes(in, lead & 0x3fU);
    if (lead < 0xe0) {
        int value = (lead & 0x1f) << 8 | rdb_get_byte(in);
        return rdb_number_text(scratch, value < 1 << 12 ? value : value - (1 << 13));
    }
    if (lead < 0xf0)
        return rdb_get_bytes(in, (lead & 0x0fU) << 8 | rdb_get_byte(in));
    if (lead == 0xf0)
        return rdb_get_bytes(in, rdb_get_unsigned(in, 4));
    if (lead <= 0xf4)
        return rdb_number_text(scratch, rdb_get_signed(in, integer_bytes[lead - 0xf1]));
    rdb_input_fail(in, BAD_ITEM);
    return BYTES("");
}

static struct bytes listpack_item(struct rdb_input *in, uint8_t lead, struct buffer *scratch)
{
    size_t before = in->rest.size;
    struct bytes item = listpack_contents(in, lead, scratch);
    size_t size = 1 + before - in->rest.size;
    /* Skips the backward length. It holds seven bits a byte, but from three bytes on the format
     * takes the longer form one value early. */
    rdb_get_bytes(in, 1U + (size > 127) + (size >= (1 << 14) - 1) + (size >= (1 << 21) - 1) +
                          (size >= (1 << 28) - 1));
    return item;
}

static struct bytes ziplist_item(struct rdb_input *in, uint8_t previous, struct buffer *scratch)
{
    if (previous == LONG_LENGTH_MARK)
        rdb_get_bytes(in, 4);
    uint8_t lead = rdb_get_byte(in);
    if (lead < 0x40)
        return rdb_get_bytes(in, lead);
    if (lead < 0x80)
        return rdb_get_bytes(in, (lead & 0x3fU) << 8 | rdb_get_byte(in));
    if (lead < 0xc0)
        return rdb_get_bytes(in, rdb_get_big_endian(in, 4));
    if (lead >= 0xf1 && lead <= 0xfd)
        return rdb_number_text(scratch, lead - 0xf1);
    static const uint8_t integer_bytes[] = {2, 4, 8, 3};
    if (lead == 0xfe || (lead & 0x0f) == 0)
        return rdb_number_text(
            scratch, rdb_get_signed(in, lead == 0xfe ? 1 : integer_bytes[(lead >> 4) - 0x0c]));
    rdb_input_fail(in, BAD_ITEM);
    return BYTES("");
}

static struct bytes zipmap_item(struct rdb_input *in, uint8_t lead, bool is_value)
{
    uint64_t size = lead == LONG_LENGTH_MARK ? rdb_get_unsigned(in, 4) : lead;
    uint8_t padding = is_value ? rdb_get_byte(in) : 0;
    struct bytes item = rdb_get_bytes(in, size);
    rdb_get_bytes(in, padding);
    return item;
}

bool packed_next(struct packed_reader *reader, struct buffer *scratch, struct bytes *item)
{
    struct rdb_input *in = &reader->in;
    if (reader->format == PACKED_INTSET) {
        if (in->rest.size == 0 || !rdb_input_ok(in))
            return false;
        *item = rdb_number_text(scratch, rdb_get_signed(in, reader->integer_bytes));
        return true;
    }
    uint8_t lead = rdb_get_byte(in);
    if (lead == END_MARK) {
        if (in->rest.size > 0)
            rdb_input_fail(in, "a packed collection ends early");
        return false;
    }
    if (reader->format == PACKED_LISTPACK)
        *item = listpack_item(in, lead, scratch);
    else if (reader->format == PACKED_ZIPLIST)
        *item = ziplist_item(in, lead, scratch);
    else
        *item = zipmap_item(in, lead, reader->items_read % 2 == 1);
    reader->items_read++;
    return rdb_input_ok(in);
}
