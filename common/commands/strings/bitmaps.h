/* What the commands that address bits of a string share. */
#pragma once

#include "server/exec/call.h"

/* A missing key is an empty string. */
static inline struct bytes bitmaps_bytes(const struct entry *entry)
{
    return entry ? entry_bytes(entry) : BYTES("");
}

/* An offset in bits or, if `field_width` is not 0, also "#n" for n fields of that width. Returns
 * false after replying with an error. */
bool bitmaps_parse_offset(struct call *call, struct bytes text, unsigned field_width,
                          uint64_t *offset);

/* Pads the string with zero bytes until it has `bit_count` bits, which is not 0, and returns it for
 * writing. `*grew` says whether that changed it. */
char *bitmaps_extend(struct open_key *key, uint64_t bit_count, bool *grew);
