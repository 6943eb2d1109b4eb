/* One byte for the width, MARK, then the numbers in ascending order. Each takes 1, 2, 4 or 8 bytes:
 * what the widest that was ever added needs. */
#include "store/types/intset.h"

#include "store/types/pack.h"

enum { HEADER_BYTES = 2, MARK = 0xff };

_Static_assert(INTSET_PACK_COUNT_LIMIT >> 8 < MARK, "MARK lies on the top byte of a count");

bool intset_recognise(struct bytes value)
{
    return value.size == 0 || (uint8_t)value.data[1] == MARK;
}

static size_t width_of(struct bytes array)
{
    return array.size ? (uint8_t)array.data[0] : 1;
}

static size_t width_for(int64_t number)
{
    if (number == (int16_t)number)
        return number == (int8_t)number ? 1 : 2;
    return number == (int32_t)number ? 4 : 8;
}

static size_t offset_of(size_t index, size_t width)
{
    return HEADER_BYTES + index * width;
}

static ALWAYS_INLINE int64_t load_fixed(const char *at, size_t width)
{
    uint64_t bits = 0;
    memcpy(&bits, at, width);
    return (int64_t)(bits << (64 - 8 * width)) >> (64 - 8 * width);
}

/* With a constant width each copy is one instruction. */
static ALWAYS_INLINE int64_t load(const char *data, size_t index, size_t width)
{
    const char *at = data + offset_of(index, width);
    if (width <= 2)
        return width == 1 ? load_fixed(at, 1) : load_fixed(at, 2);
    return width == 4 ? load_fixed(at, 4) : load_fixed(at, 8);
}

static void put(char *data, size_t index, size_t width, int64_t number)
{
    memcpy(data + offset_of(index, width), &number, width);
}

size_t intset_count(struct bytes array)
{
    return array.size ? (array.size - HEADER_BYTES) >> __builtin_ctzll(width_of(array)) : 0;
}

int64_t intset_at(struct bytes array, size_t index)
{
    return load(array.data, index, width_of(array));
}

/* The comparison feeds a conditional move, not a branch, which would be mispredicted. */
bool intset_find(struct bytes array, int64_t number, size_t *index)
{
    size_t width = width_of(array);
    size_t count = intset_count(array);
    size_t low = 0;
    *index = 0;
    if (count == 0)
        return false;
    for (; count > 1; count -= count / 2) {
        size_t middle = low + count / 2;
        low = load(array.data, middle, width) <= number ? middle : low;
    }
    int64_t nearest = load(array.data, low, width);
    *index = low + (nearest < number);
    return nearest == number;
}

void intset_insert(struct open_key *key, size_t index, int64_t number)
{
    size_t count = intset_count(pack_of(key->entry));
    size_t old_width = width_of(pack_of(key->entry));
    size_t width = MAX(old_width, width_for(number));
    char *data = key_resize(key, TYPE_SET, offset_of(count + 1, width));
    for (size_t i = count; width > old_width && i-- > 0;)
        put(data, i, width, load(data, i, old_width));
    memmove(data + offset_of(index + 1, width), data + offset_of(index, width),
            (count - index) * width);
    put(data, index, width, number);
    data[0] = (char)width;
    data[1] = (char)MARK;
}

void intset_remove(struct open_key *key, size_t index)
{
    struct bytes array = entry_bytes(key->entry);
    size_t width = width_of(array);
    struct bytes tail = bytes_skip(array, offset_of(index + 1, width));
    memmove(key_resize(key, TYPE_SET, array.size) + offset_of(index, width), tail.data, tail.size);
    key_resize(key, TYPE_SET, array.size - width);
}
