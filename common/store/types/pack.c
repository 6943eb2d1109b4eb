/* A count of two bytes, then the items. Each has the same lead byte at both ends:
 *
 *     0x00-0x7f   lead, a string of that length, lead
 *     0x80-0xef   the lead alone: an integer from 0 to 111
 *     0xf0-0xf7   lead, an integer of 1 to 8 bytes, lead
 *     0xf8, 0xf9  lead, a length of 2 or 4 bytes, the string, the length, lead
 *
 * Every text has exactly one encoding, so items are compared without decoding them. */
#include "store/types/pack.h"

enum { TINY_INTEGER = 0x80, INTEGER = 0xf0, LONG_STRING = 0xf8, HEAD_LIMIT_BYTES = 9 };

/* What stands before `text` in an item; `text` is empty for an integer. */
struct encoding {
    char head[HEAD_LIMIT_BYTES];
    size_t head_size;
    struct bytes text;
    size_t size;
};

static size_t length_width(uint8_t lead)
{
    return lead == LONG_STRING ? 2 : 4;
}

static uint64_t load(const char *at, size_t width)
{
    uint64_t value = 0;
    for (size_t i = 0; i < width; i++)
        value |= (uint64_t)(uint8_t)at[i] << 8 * i;
    return value;
}

static struct encoding encoding_with(size_t lead, uint64_t number, size_t width, struct bytes text,
                                     size_t size)
{
    struct encoding encoding = {{(char)lead}, 1 + width, text, size};
    memcpy(encoding.head + 1, &number, sizeof number);
    return encoding;
}

static struct encoding encode(struct bytes text)
{
    int64_t number;
    if (text.size < NUMBER_INTEGER_BYTES && number_parse(text, &number)) {
        if (number >= 0 && number < INTEGER - TINY_INTEGER)
            return encoding_with(TINY_INTEGER + (size_t)number, 0, 0, BYTES(""), 1);
        size_t width = 8 - (size_t)__builtin_clrsbll(number) / 8;
        return encoding_with(INTEGER + width - 1, (uint64_t)number, width, BYTES(""), width + 2);
    }
    if (text.size < TINY_INTEGER)
        return encoding_with(text.size, 0, 0, text, text.size + 2);
    uint8_t lead = text.size <= UINT16_MAX ? LONG_STRING : LONG_STRING + 1;
    return encoding_with(lead, text.size, length_width(lead), text,
                         text.size + 2 + 2 * length_width(lead));
}

static char *put_item(char *to, struct bytes text)
{
    struct encoding encoding = encode(text);
    char *end = to + encoding.size;
    to = bytes_put(bytes_put(to, (struct bytes){encoding.head, encoding.head_size}), encoding.text);
    if ((uint8_t)encoding.head[0] >= LONG_STRING)
        memcpy(to, encoding.head + 1, encoding.head_size - 1);
    end[-1] = encoding.head[0];
    return end;
}

/* `lead_at` is either end of the item, and `forward` says which. */
static ALWAYS_INLINE size_t size_at(const char *lead_at, bool forward)
{
    uint8_t lead = (uint8_t)*lead_at;
    if (LIKELY(lead < INTEGER))
        return lead < TINY_INTEGER ? lead + 2U : 1;
    if (lead < LONG_STRING)
        return lead - INTEGER + 3U;
    size_t width = length_width(lead);
    return load(forward ? lead_at + 1 : lead_at - width, width) + 2 + 2 * width;
}

bool pack_read(struct bytes pack, size_t position, struct pack_item *item)
{
    if (position >= pack.size)
        return false;
    const char *at = pack.data + position;
    uint8_t lead = (uint8_t)*at;
    size_t size = size_at(at, true);
    item->start = position;
    item->end = position + size;
    if (lead < TINY_INTEGER || lead >= LONG_STRING) {
        size_t edge = lead < TINY_INTEGER ? 1 : 1 + length_width(lead);
        item->text = (struct bytes){at + edge, size - 2 * edge};
    } else if (lead < INTEGER) {
        item->text = number_format(item->room, lead - TINY_INTEGER);
    } else {
        size_t unused_bits = 64 - 8 * (size - 2);
        item->text = number_format(item->room,
                                   (int64_t)(load(at + 1, size - 2) << unused_bits) >> unused_bits);
    }
    return true;
}

bool pack_read_before(struct bytes pack, size_t position, struct pack_item *item)
{
    return position > PACK_START && pack_read(pack, pack_skip_back(pack, position, 1), item);
}

size_t pack_skip(struct bytes pack, size_t position, size_t count)
{
    for (; count > 0; count--)
        position += size_at(pack.data + position, true);
    return position;
}

size_t pack_skip_back(struct bytes pack, size_t position, size_t count)
{
    for (; count > 0; count--)
        position -= size_at(pack.data + position - 1, false);
    return position;
}

static bool is_at(const char *at, const struct encoding *wanted)
{
    if (*at != wanted->head[0] || size_at(at, true) != wanted->size)
        return false;
    if (wanted->text.size == 0)
        return memcmp(at, wanted->head, wanted->head_size) == 0;
    /* Names of one collection tend to differ at the end. */
    struct bytes text = {at + wanted->head_size, wanted->text.size};
    return text.data[text.size - 1] == wanted->text.data[text.size - 1] &&
           bytes_equal(text, wanted->text);
}

size_t pack_find(struct bytes pack, struct bytes text, size_t stride)
{
    struct encoding wanted = encode(text);
    size_t position = PACK_START;
    while (position < pack.size && !is_at(pack.data + position, &wanted))
        position = pack_skip(pack, position, stride);
    return position;
}

size_t pack_item_size(struct bytes text)
{
    return encode(text).size;
}

size_t pack_size_after(struct bytes pack, const struct pack_edit *edit)
{
    size_t size = pack_end(pack) - (edit->end - edit->start);
    for (size_t i = 0; i < edit->count; i++)
        size += pack_item_size(edit->items[i]);
    return size;
}

static void apply_sized(char *data, size_t size, size_t new_size, const struct pack_edit *edit)
{
    struct bytes pack = {data, size};
    size_t count = pack_count(pack) - edit->removed + edit->count;
    size_t tail_size = pack_end(pack) - edit->end;
    ASSERT(count <= PACK_COUNT_LIMIT);
    memmove(data + new_size - tail_size, data + edit->end, tail_size);
    char *to = data + edit->start;
    for (size_t i = 0; i < edit->count; i++)
        to = put_item(to, edit->items[i]);
    memcpy(data, &(uint16_t){(uint16_t)count}, PACK_START);
}

void pack_apply(char *data, size_t size, const struct pack_edit *edit)
{
    apply_sized(data, size, pack_size_after((struct bytes){data, size}, edit), edit);
}

void pack_edit_key(struct open_key *key, enum value_type type, const struct pack_edit *edit)
{
    size_t size = pack_of(key->entry).size;
    size_t new_size = pack_size_after(pack_of(key->entry), edit);
    apply_sized(key_resize(key, type, MAX(size, new_size)), size, new_size, edit);
    if (new_size < size)
        key_resize(key, type, new_size);
}
