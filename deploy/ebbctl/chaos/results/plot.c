/* Only numbers and this program's own words go into the pictures, so nothing needs escaping. */
#include "chaos/results/plot.h"

#include "chaos/results/results.h"
#include "chaos/watch/sync_judge.h"

#include <math.h>

enum { WIDTH = 1000, LEFT = 64, RIGHT = 16, TOP = 8, AXIS_HEIGHT = 22, LANE_HEIGHT = 54, BAR = 17 };

static double x_of(const struct lab *lab, int64_t at_ms)
{
    double share = (double)MIN(at_ms, lab->length_ms) / (double)MAX(lab->length_ms, 1);
    return (double)LEFT + (WIDTH - LEFT - RIGHT) * share;
}

/* The least of 1, 2 and 5 times a power of ten that divides the range into at most `parts`. */
static double round_step(double range, int parts)
{
    double power = pow(10, floor(log10(range / parts))), ratio = range / parts / power;
    return power * (ratio <= 1 ? 1 : ratio <= 2 ? 2 : ratio <= 5 ? 5 : 10);
}

static void open_picture(const struct lab *lab, const char *title, int bottom, struct buffer *out)
{
    buffer_printf(out, "<svg viewBox='0 0 %d %d' role='img' aria-label='%s'>", WIDTH,
                  bottom + AXIS_HEIGHT, title);
    int64_t step_ms = llround(round_step((double)MAX(lab->length_ms, 100), 12));
    for (int64_t at_ms = 0; at_ms <= lab->length_ms; at_ms += step_ms) {
        double x = x_of(lab, at_ms);
        buffer_printf(out,
                      "<path class='grid' d='M%.1f %dV%d'/>"
                      "<text x='%.1f' y='%d' text-anchor='middle'>%.10g s</text>",
                      x, TOP, bottom, x, bottom + 16, (double)at_ms / 1000);
    }
}

static void draw_line(const struct lab *lab, const struct plot_line *line, double pixels_per_value,
                      int bottom, struct buffer *out)
{
    const struct series *series = line->series;
    buffer_printf(out, "<path class='line %s' d='", line->name);
    for (size_t i = 0; i < series->count; i++) {
        bool is_joined = i > 0 && series->points[i - 1] >= 0;
        if (series->points[i] >= 0)
            buffer_printf(
                out, "%c%.1f %.1f%s", is_joined ? 'L' : 'M',
                x_of(lab, (int64_t)i * series_step_ms(series) + series_step_ms(series) / 2),
                bottom - (double)series->points[i] * pixels_per_value, is_joined ? "" : "h0");
    }
    buffer_printf(out, "'><title>%s</title></path>", line->name);
}

void plot_draw(const struct lab *lab, const struct plot *plot, struct buffer *out)
{
    int bottom = TOP + plot->height;
    double top = plot->least_top;
    buffer_printf(out, "<h2>%s<span class='legend'>", plot->title);
    for (const struct plot_line *line = plot->lines; line < plot->lines + plot->line_count;
         line++) {
        top = MAX(top, (double)series_trend(line->series).peak / plot->per_unit);
        if (plot->line_count > 1 && line->series->count > 0)
            buffer_printf(out, "<span><i class='%s'></i>%s</span>", line->name, line->name);
    }
    buffer_append(out, BYTES("</span></h2>"));
    double step = round_step(top, 4);
    int steps = (int)ceil(top / step);
    open_picture(lab, plot->title, bottom, out);
    for (int i = 0; i <= steps; i++) {
        double y = bottom - (double)plot->height * i / steps;
        buffer_printf(out,
                      "<path class='grid' d='M%d %.1fH%d'/>"
                      "<text x='%d' y='%.1f' text-anchor='end'>%.6g%s</text>",
                      LEFT, y, WIDTH - RIGHT, LEFT - 6, y + 4, i * step, plot->unit);
    }
    for (size_t i = 0; i < plot->line_count; i++)
        draw_line(lab, &plot->lines[i], plot->height / (steps * step * plot->per_unit), bottom,
                  out);
    buffer_append(out, BYTES("</svg>\n"));
}

static int lane_top(int node)
{
    return TOP + node * LANE_HEIGHT;
}

static void draw_reign(const struct lab *lab, int node, int64_t from_ms, int64_t to_ms,
                       struct buffer *out)
{
    buffer_printf(out,
                  "<rect class='master' x='%.1f' y='%d' width='%.1f' height='%d'>"
                  "<title>node%d is the master</title></rect>",
                  x_of(lab, from_ms), lane_top(node), x_of(lab, to_ms) - x_of(lab, from_ms),
                  LANE_HEIGHT, node + 1);
}

static void draw_reigns(const struct lab *lab, struct buffer *out)
{
    for (size_t i = 0; i < lab->term_count; i++)
        draw_reign(lab, lab->terms[i].node, lab->terms[i].at_ms,
                   i + 1 < lab->term_count ? lab->terms[i + 1].at_ms : lab->length_ms, out);
}

static void draw_failovers(const struct lab *lab, struct buffer *out)
{
    const struct journal *decisions = &lab->supervisor.decisions;
    for (size_t i = 0; i < decisions->count; i++) {
        const struct journal_entry *entry = &decisions->entries[i];
        double x = x_of(lab, entry->at_ms);
        int y = lane_top(entry->node) + LANE_HEIGHT - 2;
        if (strcmp(entry->kind, "promoted") == 0)
            buffer_printf(out,
                          "<polygon class='failover' points='%.1f,%d %.1f,%d %.1f,%d'><title>"
                          "%.1f s: the supervisor promoted node%d</title></polygon>",
                          x - 6, y, x + 6, y, x, y - 12, (double)entry->at_ms / 1000,
                          entry->node + 1);
    }
}

static void draw_episode(const struct lab *lab, const struct episode *episode, struct buffer *out)
{
    const struct step *step = &episode->step;
    const char *name = fault_names[step->action];
    double x = x_of(lab, episode->at_ms);
    double width = MAX(x_of(lab, results_episode_end_ms(lab, episode)) - x, 3);
    int y = lane_top(step->node) + 3 + (step->action < ACTION_FREEZE ? BAR + 1 : 0);
    buffer_printf(out, "<g><title>%.1f s: ", (double)episode->at_ms / 1000);
    plan_describe(step, out);
    buffer_printf(out, "</title><rect class='%s' x='%.1f' y='%d' width='%.1f' height='%d' rx='2'/>",
                  name, x, y, width, BAR);
    if (width > 6.5 * (double)strlen(name) + 6)
        buffer_printf(out, "<text class='label' x='%.1f' y='%d'>%s</text>", x + 4, y + 13, name);
    buffer_append(out, BYTES("</g>"));
}

static void draw_sync(const struct lab *lab, const struct sync_record *record, struct buffer *out)
{
    const char *kind = record->sync.is_full ? "full" : "partial";
    buffer_printf(out, "<circle class='%s' cx='%.1f' cy='%d' r='4'><title>%.1f s: %s sync: ", kind,
                  x_of(lab, record->at_ms), lane_top(record->node) + LANE_HEIGHT - 8,
                  (double)record->at_ms / 1000, kind);
    sync_judge_describe(record, out);
    buffer_append(out, BYTES("</title></circle>"));
}

static void draw_violations(const struct lab *lab, int bottom, struct buffer *out)
{
    for (size_t id = 0; id < PROMISE_COUNT; id++) {
        const struct promise *promise = &lab->promises[id];
        for (size_t i = 0; i < promise_kept_violations(promise); i++)
            buffer_printf(out,
                          "<path class='violation' d='M%.1f 0V%d'><title>broken: %s</title></path>",
                          x_of(lab, promise->first[i].at_ms), bottom, promise_texts[id].name);
    }
}

void plot_timeline(const struct lab *lab, struct buffer *out)
{
    int bottom = lane_top(lab->node_count);
    buffer_append(out, BYTES("<h2>Faults<span class='legend'>"));
    for (size_t kind = 0; kind < FAULT_KINDS; kind++)
        buffer_printf(out, "<span><i class='%s'></i>%s</span>", fault_names[kind],
                      fault_names[kind]);
    buffer_append(out, BYTES("<span><i class='master'></i>master</span>"
                             "<span><i class='failover'></i>failover</span>"
                             "<span><i class='partial'></i>partial sync</span>"
                             "<span><i class='full'></i>full sync</span></span></h2>"));
    open_picture(lab, "Faults", bottom, out);
    draw_reigns(lab, out);
    EACH_NODE (node, lab)
        buffer_printf(out,
                      "<path class='grid' d='M%d %dH%d'/>"
                      "<text x='%d' y='%d' text-anchor='end'>%s</text>",
                      LEFT, lane_top(node->index + 1), WIDTH - RIGHT, LEFT - 6,
                      lane_top(node->index) + LANE_HEIGHT / 2 + 4, node->name);
    for (size_t i = 0; i < lab->episode_count; i++)
        draw_episode(lab, &lab->episodes[i], out);
    for (size_t i = 0; i < lab->sync_count; i++)
        draw_sync(lab, &lab->syncs[i], out);
    draw_failovers(lab, out);
    draw_violations(lab, bottom, out);
    buffer_append(out, BYTES("</svg>\n"));
}
