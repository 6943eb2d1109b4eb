/* A survey's report as text. */
#pragma once

#include "core/tool.h"

struct view {
    size_t width;     /* in columns */
    bool is_unicode;  /* the locale is UTF-8 */
    bool has_traffic; /* a column of commands a second */
    bool is_brief;    /* one line a node */
};

/* For standard output: 80 columns, or up to 100 on a terminal that has them. */
struct view view_for_output(void);

/* The size of the terminal on standard output, or 80 by 24. */
void view_measure_terminal(size_t *column_count, size_t *row_count);

void view_tree(const struct view *view, const json_t *report, struct buffer *out);
void view_warnings(const struct view *view, const json_t *report, struct buffer *out);
