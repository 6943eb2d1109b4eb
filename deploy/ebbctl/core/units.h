/* Quantities in a few characters, for people. */
#pragma once

#include "base/compiler.h"

struct quantity {
    char text[32];
};

struct quantity units_exact(int64_t number);     /* 12345678 */
struct quantity units_count(int64_t count);      /* 999, 99999, 123k, 1.2M */
struct quantity units_size(int64_t size_bytes);  /* 999 B, 1.5 KB, 123 MB; of 1024 */
struct quantity units_duration(int64_t span_ms); /* 999 ms, 1.5 s, 12 min, 3 h, 40 days */
struct quantity units_seconds(int64_t span_s);   /* the same, with no fraction of a second */

static inline const char *units_plural(int64_t count)
{
    return count == 1 ? "" : "s";
}
