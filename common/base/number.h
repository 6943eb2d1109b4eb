/* Numbers as text, with the spellings that Redis accepts and prints. */
#pragma once

#include "base/bytes.h"

enum {
    NUMBER_INTEGER_BYTES = 24,       /* room for any 64-bit integer */
    NUMBER_DOUBLE_BYTES = 32,        /* room for any double */
    NUMBER_DECIMAL_BYTES = 5 * 1024, /* room for any long double written without an exponent */
};

/* Only the one canonical spelling passes: no spaces, plus sign, leading zeroes or "-0". */
bool number_parse(struct bytes text, int64_t *value);

/* Decimal digits alone; leading zeroes pass. */
bool number_parse_unsigned(struct bytes text, uint64_t *value);

/* What strtod reads, less leading spaces, NaN and values out of range. */
bool number_parse_double(struct bytes text, double *value);
bool number_parse_decimal(struct bytes text, long double *value);

/* A count of bytes with an optional unit: k, m, g (powers of 1000), kb, mb, gb (of 1024) or b. */
bool number_parse_size(struct bytes text, int64_t *size_bytes);

/* These write at `to`, add no NUL and return the position after the last digit. */
char *number_put_unsigned(char *to, uint64_t value);
char *number_put(char *to, int64_t value);

/* These return text that lives in `room`. */
struct bytes number_format(char room[NUMBER_INTEGER_BYTES], int64_t value);
struct bytes number_format_double(char room[NUMBER_DOUBLE_BYTES], double value);

/* Fixed notation with up to 17 decimals, as INCRBYFLOAT stores it. `value` is finite. */
struct bytes number_format_decimal(char room[NUMBER_DECIMAL_BYTES], long double value);
