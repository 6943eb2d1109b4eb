/* The long loops take two words at a time, as a vector of the compiler's. That is SSE2 or NEON
 * where they exist and plain words elsewhere, and needs no instruction that some processors lack.
 */
#include "base/bits.h"

typedef uint64_t lanes __attribute__((vector_size(16)));

enum { SUMS_LIMIT = 255 / 8 }; /* how many counts of up to 8 a byte can add up */

static lanes load(const char *at)
{
    lanes value;
    memcpy(&value, at, sizeof value);
    return value;
}

/* Each byte becomes the count of its own bits. */
static lanes count_by_byte(lanes value)
{
    value -= value >> 1 & 0x5555555555555555U;
    value = (value & 0x3333333333333333U) + (value >> 2 & 0x3333333333333333U);
    return (value + (value >> 4)) & 0x0f0f0f0f0f0f0f0fU;
}

static uint64_t add_bytes(lanes value)
{
    value = (value & 0x00ff00ff00ff00ffU) + (value >> 8 & 0x00ff00ff00ff00ffU);
    return (value[0] + value[1]) * 0x0001000100010001U >> 48;
}

static uint64_t count_in_bytes(const char *at, size_t size)
{
    uint64_t total = 0;
    while (size >= sizeof(lanes)) {
        lanes sums = {0};
        size_t run = MIN(size / sizeof(lanes), SUMS_LIMIT) * sizeof(lanes);
        for (size_t i = 0; i < run; i += sizeof(lanes))
            sums += count_by_byte(load(at + i));
        total += add_bytes(sums);
        at += run;
        size -= run;
    }
    lanes rest = {0};
    memcpy(&rest, at, size);
    return total + add_bytes(count_by_byte(rest));
}

uint64_t bits_count(const char *data, uint64_t start, uint64_t end)
{
    if (start >= end)
        return 0;
    size_t first = start / 8, last = (end - 1) / 8;
    unsigned before = (unsigned)(uint8_t)data[first] >> (8 - start % 8);
    unsigned after = (uint8_t)data[last] & 0x7fU >> (end - 1) % 8;
    return count_in_bytes(data + first, last - first + 1) -
           (uint64_t)__builtin_popcount(before << 8 | after);
}

/* The first byte from `index` on that is not `filler`, or `size`. */
static size_t skip_bytes(const char *data, size_t index, size_t size, uint8_t filler)
{
    uint64_t word = filler * 0x0101010101010101U;
    for (; index + 2 * sizeof(lanes) <= size; index += 2 * sizeof(lanes)) {
        lanes others = (load(data + index) ^ word) | (load(data + index + sizeof(lanes)) ^ word);
        if (others[0] | others[1])
            break;
    }
    while (index < size && (uint8_t)data[index] == filler)
        index++;
    return index;
}

uint64_t bits_find(const char *data, uint64_t start, uint64_t end, bool wanted)
{
    if (start >= end)
        return end;
    uint8_t filler = wanted ? 0 : 0xff;
    size_t index = start / 8, size = (end + 7) / 8;
    unsigned matches = ((uint8_t)data[index] ^ filler) & 0xffU >> start % 8;
    if (!matches) {
        index = skip_bytes(data, index + 1, size, filler);
        if (index == size)
            return end;
        matches = (uint8_t)data[index] ^ filler;
    }
    uint64_t position = index * 8 + (unsigned)__builtin_clz(matches << 24);
    return MIN(position, end);
}

uint64_t bits_get(struct bytes value, uint64_t start, unsigned width)
{
    uint64_t field = 0;
    for (uint64_t at = start, end = start + width; at < end;) {
        uint64_t room = 8 - at % 8, taken = MIN(room, end - at);
        unsigned byte = at / 8 < value.size ? (uint8_t)value.data[at / 8] : 0;
        field = field << taken | (byte >> (room - taken) & ((1U << taken) - 1));
        at += taken;
    }
    return field;
}

void bits_set(char *data, uint64_t start, unsigned width, uint64_t field)
{
    for (uint64_t at = start, end = start + width; at < end;) {
        uint64_t room = 8 - at % 8, taken = MIN(room, end - at);
        uint64_t mask = ((1U << taken) - 1) << (room - taken);
        uint64_t part = field >> (end - at - taken) << (room - taken);
        data[at / 8] = (char)(((uint8_t)data[at / 8] & ~mask) | (part & mask));
        at += taken;
    }
}

/* `size` is at most that of the lanes. */
static ALWAYS_INLINE void combine_lanes(char *data, enum bits_operation operation,
                                        const char *operand, size_t size)
{
    lanes a = {0}, b = {0};
    memcpy(&a, data, size);
    memcpy(&b, operand, size);
    a = operation == BITS_AND ? a & b : operation == BITS_OR ? a | b : a ^ b;
    memcpy(data, &a, size);
}

void bits_combine(char *data, enum bits_operation operation, struct bytes operand)
{
    size_t rest = operand.size % sizeof(lanes), whole = operand.size - rest;
    for (size_t i = 0; i < whole; i += sizeof(lanes))
        combine_lanes(data + i, operation, operand.data + i, sizeof(lanes));
    combine_lanes(data + whole, operation, operand.data + whole, rest);
}

void bits_invert(char *data, size_t size)
{
    size_t i = 0;
    for (; i + sizeof(lanes) <= size; i += sizeof(lanes)) {
        lanes inverse = ~load(data + i);
        memcpy(data + i, &inverse, sizeof inverse);
    }
    for (; i < size; i++)
        data[i] = (char)~data[i];
}
