/* The report's pictures, as SVG. They share one time axis, so they line up. */
#pragma once

#include "chaos/lab/lab.h"

struct plot_line {
    const struct series *series;
    const char *name; /* also its class in the style sheet */
};

struct plot {
    const char *title, *unit;
    double per_unit; /* a value of the series that makes one unit */
    double least_top;
    int height;
    struct plot_line lines[MOST_NODES + 1];
    size_t line_count;
};

void plot_draw(const struct lab *lab, const struct plot *plot, struct buffer *out);

/* A lane for each node, with its time as master, its faults and its syncs. */
void plot_timeline(const struct lab *lab, struct buffer *out);
