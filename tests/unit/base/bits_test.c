#include "base/bits.h"
#include "support.h"

enum { SIZE_BYTES = 1200, SIZE_BITS = SIZE_BYTES * 8, ROUNDS = 400 };

static bool bit_at(const char *data, uint64_t index)
{
    return index < SIZE_BITS && (uint8_t)data[index / 8] >> (7 - index % 8) & 1;
}

/* Noise, or long runs of zeroes or ones with a few other bytes among them. */
static void fill(char *data, struct random *random)
{
    memset(data, random_below(random, 2) ? 0xff : 0, SIZE_BYTES);
    size_t count = random_below(random, 3) ? random_below(random, 4) : SIZE_BYTES;
    for (size_t i = 0; i < count; i++)
        data[random_below(random, SIZE_BYTES)] = (char)random_next(random);
}

START_TEST(counting_and_finding_agree_with_looking_at_each_bit)
{
    struct random random = {1};
    char data[SIZE_BYTES];
    for (int round = 0; round < ROUNDS; round++) {
        fill(data, &random);
        uint64_t start = random_below(&random, SIZE_BITS + 1);
        uint64_t end = start + random_below(&random, round % 2 ? 20 : SIZE_BITS);
        end = MIN(end, SIZE_BITS);
        uint64_t count = 0, first[2] = {end, end};
        for (uint64_t i = end; i-- > start;) {
            count += bit_at(data, i);
            first[bit_at(data, i)] = i;
        }
        ck_assert_uint_eq(bits_count(data, start, end), count);
        ck_assert_uint_eq(bits_find(data, start, end, false), first[0]);
        ck_assert_uint_eq(bits_find(data, start, end, true), first[1]);
    }
}
END_TEST

START_TEST(a_field_is_read_and_written_without_touching_its_neighbours)
{
    struct random random = {2};
    char data[SIZE_BYTES], before[SIZE_BYTES];
    for (int round = 0; round < ROUNDS; round++) {
        fill(data, &random);
        memcpy(before, data, sizeof data);
        unsigned width = 1 + (unsigned)round % 64;
        uint64_t start = random_below(&random, 100), field = random_next(&random);
        bits_set(data, start, width, field);
        ck_assert_uint_eq(bits_get((struct bytes){data, sizeof data}, start, width),
                          field & UINT64_MAX >> (64 - width));
        size_t wrong = 0;
        for (uint64_t i = 0; i < 200; i++) {
            bool is_inside = i >= start && i < start + width;
            wrong += bit_at(data, i) !=
                     (is_inside ? field >> (start + width - 1 - i) & 1 : bit_at(before, i));
        }
        ck_assert_uint_eq(wrong, 0);
    }
}
END_TEST

START_TEST(bits_past_the_end_read_as_zero)
{
    ck_assert_uint_eq(bits_get(BYTES("\xff"), 4, 8), 0xf0);
    ck_assert_uint_eq(bits_get(BYTES(""), 1000, 64), 0);
}
END_TEST

START_TEST(combining_and_inverting_agree_with_doing_each_byte)
{
    struct random random = {3};
    char data[SIZE_BYTES], operand[SIZE_BYTES], expected[SIZE_BYTES];
    for (int round = 0; round < ROUNDS; round++) {
        fill(data, &random);
        fill(operand, &random);
        memcpy(expected, data, sizeof data);
        size_t size = random_below(&random, SIZE_BYTES + 1);
        enum bits_operation operation = (enum bits_operation)(round % 3);
        for (size_t i = 0; i < size; i++) {
            int results[] = {[BITS_AND] = data[i] & operand[i],
                             [BITS_OR] = data[i] | operand[i],
                             [BITS_XOR] = data[i] ^ operand[i]};
            expected[i] = (char)~results[operation];
        }
        bits_combine(data, operation, (struct bytes){operand, size});
        bits_invert(data, size);
        ck_assert_mem_eq(data, expected, sizeof data);
    }
}
END_TEST

int main(void)
{
    return run_tests("bits",
                     (const TTest *[]){counting_and_finding_agree_with_looking_at_each_bit,
                                       a_field_is_read_and_written_without_touching_its_neighbours,
                                       bits_past_the_end_read_as_zero,
                                       combining_and_inverting_agree_with_doing_each_byte, NULL});
}
