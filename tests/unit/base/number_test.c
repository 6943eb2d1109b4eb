#include "base/number.h"
#include "support.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static void assert_prints_as_printf(int64_t value)
{
    char room[NUMBER_INTEGER_BYTES];
    char expected[NUMBER_INTEGER_BYTES];
    snprintf(expected, sizeof expected, "%" PRId64, value);
    ck_assert_bytes_eq(number_format(room, value), bytes_from(expected));
    int64_t parsed;
    EXPECT(number_parse(bytes_from(expected), &parsed) && parsed == value);
}

START_TEST(integers_print_as_printf_does_and_parse_back)
{
    struct random random = {1};
    for (int i = 0; i < 20000; i++)
        assert_prints_as_printf((int64_t)random_next(&random) >> i % 64);
    for (uint64_t power = 1; power <= INT64_MAX; power *= 10) {
        assert_prints_as_printf((int64_t)power - 1);
        assert_prints_as_printf((int64_t)power);
    }
    assert_prints_as_printf(INT64_MIN);
    assert_prints_as_printf(INT64_MAX);
}
END_TEST

START_TEST(an_integer_parses_only_if_it_prints_the_same)
{
    struct random random = {2};
    int64_t value;
    for (int i = 0; i < 20000; i++) {
        char text[8] = {0};
        char printed[NUMBER_INTEGER_BYTES];
        struct bytes drawn = test_text(&random, "0019-+ /:", text, 5);
        snprintf(printed, sizeof printed, "%lld", strtoll(text, NULL, 10));
        EXPECT(number_parse(drawn, &value) == (strcmp(text, printed) == 0));
    }
    ck_assert(!number_parse(BYTES("9223372036854775808"), &value));
    ck_assert(!number_parse(BYTES("-9223372036854775809"), &value));
    ck_assert(!number_parse(BYTES("18446744073709551617"), &value));
}
END_TEST

START_TEST(doubles_print_with_17_digits_and_parse_back)
{
    struct random random = {3};
    for (int i = 0; i < 5000; i++) {
        double whole = (double)((int64_t)random_next(&random) >> i % 64);
        double value = i % 3 ? whole : ldexp(whole, (int)random_below(&random, 2200) - 1150);
        char room[NUMBER_DOUBLE_BYTES];
        char expected[NUMBER_DOUBLE_BYTES];
        snprintf(expected, sizeof expected, "%.17g", value);
        ck_assert_bytes_eq(number_format_double(room, value), bytes_from(expected));
        double parsed;
        EXPECT(number_parse_double(bytes_from(expected), &parsed) && parsed == value);
    }
}
END_TEST

START_TEST(what_is_not_wholly_a_float_in_range_is_refused)
{
    const struct bytes texts[] = {BYTES(""),    BYTES(" 1"),      BYTES("1 "),      BYTES("nan"),
                                  BYTES("1\0"), BYTES("1e99999"), BYTES("1e-99999")};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        double value;
        long double decimal;
        ck_assert(!number_parse_double(texts[i], &value));
        ck_assert(!number_parse_decimal(texts[i], &decimal));
    }
}
END_TEST

START_TEST(decimals_have_no_exponent_trailing_zero_or_negative_zero)
{
    char room[NUMBER_DECIMAL_BYTES];
    ck_assert_bytes_eq(number_format_decimal(room, 10.5L), BYTES("10.5"));
    ck_assert_bytes_eq(number_format_decimal(room, 1e20L), BYTES("100000000000000000000"));
    ck_assert_bytes_eq(number_format_decimal(room, -1e-30L), BYTES("0"));
    ck_assert_uint_eq(number_format_decimal(room, -LDBL_MAX).size, LDBL_MAX_10_EXP + 2);
}
END_TEST

START_TEST(sizes_take_decimal_and_binary_units)
{
    static const struct {
        const char *text;
        int64_t size_bytes; /* -1 if refused */
    } cases[] = {{"0", 0},
                 {"7b", 7},
                 {"2k", 2000},
                 {"2KB", 2048},
                 {"3m", 3000000},
                 {"3Mb", 3 << 20},
                 {"1g", 1000000000},
                 {"1gb", 1 << 30},
                 {"", -1},
                 {"gb", -1},
                 {"-1", -1},
                 {"1.5gb", -1},
                 {"1 gb", -1},
                 {"8589934592gb", -1},
                 {"9223372036854775808", -1}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        int64_t size_bytes;
        if (!number_parse_size(bytes_from(cases[i].text), &size_bytes))
            size_bytes = -1;
        ck_assert_int_eq(size_bytes, cases[i].size_bytes);
    }
}
END_TEST

int main(void)
{
    const TTest *tests[] = {
        integers_print_as_printf_does_and_parse_back,
        an_integer_parses_only_if_it_prints_the_same,
        doubles_print_with_17_digits_and_parse_back,
        what_is_not_wholly_a_float_in_range_is_refused,
        decimals_have_no_exponent_trailing_zero_or_negative_zero,
        sizes_take_decimal_and_binary_units,
        NULL,
    };
    return run_tests("number", tests);
}
