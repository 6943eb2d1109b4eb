#include "core/units.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

struct unit {
    const char *name;
    double size;
    double limit; /* from this many on, the next unit is used; 0 for the last */
};

static struct quantity scale(double value, const struct unit *units)
{
    const struct unit *unit = units;
    while (unit->limit > 0 && round(fabs(value) / unit->size) >= unit->limit)
        unit++;
    double scaled = value / unit->size;
    struct quantity result;
    snprintf(result.text, sizeof result.text, "%.*f%s", unit != units && fabs(scaled) < 9.95,
             scaled, unit->name);
    return result;
}

struct quantity units_exact(int64_t number)
{
    struct quantity result;
    snprintf(result.text, sizeof result.text, "%" PRId64, number);
    return result;
}

struct quantity units_count(int64_t count)
{
    static const struct unit units[] = {
        {"", 1, 100000}, {"k", 1e3, 1000}, {"M", 1e6, 1000}, {"G", 1e9}};
    return scale((double)count, units);
}

struct quantity units_size(int64_t size_bytes)
{
    static const struct unit units[] = {{" B", 1, 1000},
                                        {" KB", KIB, 1000},
                                        {" MB", MIB, 1000},
                                        {" GB", GIB, 1000},
                                        {" TB", 1024 * GIB}};
    return scale((double)size_bytes, units);
}

static const struct unit times[] = {
    {" ms", 1e-3, 1000}, {" s", 1, 120}, {" min", 60, 120}, {" h", 3600, 48}, {" days", 86400}};

struct quantity units_duration(int64_t span_ms)
{
    return scale((double)span_ms / MS_PER_S, times);
}

struct quantity units_seconds(int64_t span_s)
{
    return scale((double)span_s, times + 1);
}
