/* The recent course of a topology's traffic, lag and expiry, a line each. All zeroes is empty. */
#pragma once

#include "status/view.h"

enum { GRAPH_COUNT = 6, GRAPH_POINTS = 256 };

struct graphs {
    size_t count;                              /* of reports ever added */
    int64_t points[GRAPH_COUNT][GRAPH_POINTS]; /* rings; -1 where nothing is known */
};

void graphs_add(struct graphs *graphs, const json_t *report);
void graphs_draw(const struct graphs *graphs, const struct view *view, struct buffer *out);
