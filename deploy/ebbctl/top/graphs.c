#include "top/graphs.h"

#include "core/units.h"

#include <math.h>

enum { LEVELS = 8, TEXT_COLUMNS = 38 };

static const struct graph {
    const char *title;
    const char *field;
    struct quantity (*format)(int64_t value);
    enum { SUM_OF_ALL, SUM_OF_MASTERS, WORST } source;
} kinds[GRAPH_COUNT] = {
    {"commands/s", "commands_per_s", units_count, SUM_OF_ALL},
    {"stream/s", "stream_bytes_per_s", units_size, SUM_OF_MASTERS},
    {"worst lag", "lag_bytes", units_size, WORST},
    {"worst stale", "staleness_ms", units_duration, WORST},
    {"expired/s", "expired_per_s", units_count, SUM_OF_MASTERS},
    {"overdue", "overdue_keys", units_count, SUM_OF_MASTERS},
};

static int64_t point_of(const struct graph *graph, const json_t *nodes)
{
    int64_t point = -1;
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i), *field = json_object_get(node, graph->field);
        if (!json_is_integer(field) || (graph->source == SUM_OF_MASTERS &&
                                        !bytes_is(tool_json_field(node, "state"), "master")))
            continue;
        int64_t value = json_integer_value(field), so_far = MAX(point, 0);
        point =
            graph->source == WORST ? MAX(so_far, value) : so_far + MIN(value, INT64_MAX - so_far);
    }
    return point;
}

void graphs_add(struct graphs *graphs, const json_t *report)
{
    for (size_t i = 0; i < GRAPH_COUNT; i++)
        graphs->points[i][graphs->count % GRAPH_POINTS] =
            point_of(&kinds[i], json_object_get(report, "nodes"));
    graphs->count++;
}

/* Only 0 has the lowest level, so that a trickle shows beside a peak. */
static const char *glyph(int64_t point, int64_t peak, bool is_unicode)
{
    static const char *const glyphs[2][LEVELS] = {{"_", ".", ":", "-", "=", "+", "*", "#"},
                                                  {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"}};
    if (point < 0)
        return " ";
    return glyphs[is_unicode]
                 [point ? (size_t)ceil((double)point / (double)peak * (LEVELS - 1)) : 0];
}

static struct quantity label(const struct graph *graph, int64_t point)
{
    return point < 0 ? (struct quantity){"?"} : graph->format(point);
}

void graphs_draw(const struct graphs *graphs, const struct view *view, struct buffer *out)
{
    size_t width = MIN(view->width - MIN(view->width, TEXT_COLUMNS), GRAPH_POINTS);
    size_t shown = MIN(width, graphs->count), first = graphs->count - shown;
    for (size_t i = 0; i < GRAPH_COUNT && graphs->count > 0; i++) {
        const int64_t *points = graphs->points[i];
        int64_t latest = points[(graphs->count - 1) % GRAPH_POINTS], peak = latest;
        for (size_t at = first; at < graphs->count; at++)
            peak = MAX(peak, points[at % GRAPH_POINTS]);
        buffer_printf(out, "%-12s%*s", kinds[i].title, (int)(width - shown), "");
        for (size_t at = first; at < graphs->count; at++)
            buffer_printf(out, "%s", glyph(points[at % GRAPH_POINTS], peak, view->is_unicode));
        buffer_printf(out, " %8s   peak %8s\n", label(&kinds[i], latest).text,
                      label(&kinds[i], peak).text);
    }
}
