/* Bytes as an array of bits. Bit 0 is the most significant bit of the first byte. */
#pragma once

#include "base/bytes.h"

/* These look at the bits from `start` up to but not including `end`, which is within `data`. */
uint64_t bits_count(const char *data, uint64_t start, uint64_t end);

/* Returns `end` if no bit is `wanted`. */
uint64_t bits_find(const char *data, uint64_t start, uint64_t end, bool wanted);

/* A field of 1 to 64 bits, most significant first. Bits past the end of `value` read as 0. */
uint64_t bits_get(struct bytes value, uint64_t start, unsigned width);

/* Writes the low `width` bits of `field`. `data` has room for them. */
void bits_set(char *data, uint64_t start, unsigned width, uint64_t field);

enum bits_operation { BITS_AND, BITS_OR, BITS_XOR };

/* Combines the first `operand.size` bytes of `data` with `operand`. */
void bits_combine(char *data, enum bits_operation operation, struct bytes operand);

void bits_invert(char *data, size_t size);
