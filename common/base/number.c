#include "base/number.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

bool number_parse_unsigned(struct bytes text, uint64_t *value)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < text.size; i++) {
        unsigned digit = (unsigned)(uint8_t)text.data[i] - '0';
        if (digit > 9 || __builtin_mul_overflow(sum, 10, &sum) ||
            __builtin_add_overflow(sum, digit, &sum))
            return false;
    }
    *value = sum;
    return text.size > 0;
}

bool number_parse(struct bytes text, int64_t *value)
{
    bool negative = text.size > 0 && text.data[0] == '-';
    struct bytes digits = bytes_skip(text, negative);
    uint64_t magnitude;
    if (digits.size == 0 || (digits.data[0] == '0' && text.size > 1) ||
        !number_parse_unsigned(digits, &magnitude) || magnitude > (uint64_t)INT64_MAX + negative)
        return false;
    *value = (int64_t)(negative ? 0 - magnitude : magnitude);
    return true;
}

static bool terminate_float(char room[NUMBER_DECIMAL_BYTES], struct bytes text)
{
    if (text.size == 0 || text.size >= NUMBER_DECIMAL_BYTES || isspace((uint8_t)text.data[0]))
        return false;
    *bytes_put(room, text) = '\0';
    errno = 0;
    return true;
}

/* A denormal result also reports ERANGE, and is fine. */
static bool float_in_range(long double value)
{
    return !isnan(value) && !(errno == ERANGE && (isinf(value) || value == 0));
}

bool number_parse_double(struct bytes text, double *value)
{
    int64_t whole;
    if (text.size < 16 && number_parse(text, &whole)) {
        *value = (double)whole;
        return true;
    }
    char room[NUMBER_DECIMAL_BYTES];
    char *end;
    if (!terminate_float(room, text))
        return false;
    *value = strtod(room, &end);
    return end == room + text.size && float_in_range(*value);
}

bool number_parse_decimal(struct bytes text, long double *value)
{
    char room[NUMBER_DECIMAL_BYTES];
    char *end;
    if (!terminate_float(room, text))
        return false;
    *value = strtold(room, &end);
    return end == room + text.size && float_in_range(*value);
}

bool number_parse_size(struct bytes text, int64_t *size_bytes)
{
    static const struct {
        const char *name;
        int64_t factor;
    } units[] = {{"", 1},        {"b", 1},        {"k", 1000},       {"kb", 1 << 10},
                 {"m", 1000000}, {"mb", 1 << 20}, {"g", 1000000000}, {"gb", 1 << 30}};
    size_t digits = 0;
    while (digits < text.size && isdigit((uint8_t)text.data[digits]))
        digits++;
    uint64_t count;
    if (!number_parse_unsigned(bytes_prefix(text, digits), &count))
        return false;
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (bytes_is(bytes_skip(text, digits), units[i].name))
            return !__builtin_mul_overflow(count, units[i].factor, size_bytes);
    }
    return false;
}

static size_t count_digits(uint64_t value)
{
    size_t count = 1;
    for (; value >= 100000000; value /= 100000000)
        count += 8;
    if (value >= 10000) {
        value /= 10000;
        count += 4;
    }
    return count + (value >= 10) + (value >= 100) + (value >= 1000);
}

char *number_put_unsigned(char *to, uint64_t value)
{
    static const char pairs[] = "00010203040506070809101112131415161718192021222324"
                                "25262728293031323334353637383940414243444546474849"
                                "50515253545556575859606162636465666768697071727374"
                                "75767778798081828384858687888990919293949596979899";
    char *end = to + count_digits(value);
    char *at = end;
    for (; value >= 10; value /= 100) {
        at -= 2;
        memcpy(at, pairs + value % 100 * 2, 2);
    }
    if (at > to)
        *to = (char)('0' + value);
    return end;
}

char *number_put(char *to, int64_t value)
{
    if (value >= 0)
        return number_put_unsigned(to, (uint64_t)value);
    *to = '-';
    return number_put_unsigned(to + 1, 0 - (uint64_t)value);
}

struct bytes number_format(char room[NUMBER_INTEGER_BYTES], int64_t value)
{
    return (struct bytes){room, (size_t)(number_put(room, value) - room)};
}

struct bytes number_format_double(char room[NUMBER_DOUBLE_BYTES], double value)
{
    if (value != 0 && fabs(value) < 1e15 && value == (double)(int64_t)value)
        return number_format(room, (int64_t)value);
    return (struct bytes){room, (size_t)snprintf(room, NUMBER_DOUBLE_BYTES, "%.17g", value)};
}

struct bytes number_format_decimal(char room[NUMBER_DECIMAL_BYTES], long double value)
{
    struct bytes text = {room, (size_t)snprintf(room, NUMBER_DECIMAL_BYTES, "%.17Lf", value)};
    while (room[text.size - 1] == '0')
        text.size--;
    if (room[text.size - 1] == '.')
        text.size--;
    return bytes_equal(text, BYTES("-0")) ? bytes_skip(text, 1) : text;
}
