#include "server/observe/prometheus.h"

#include <inttypes.h>

/* A histogram is exact at powers of two. */
enum { FIRST_BOUND_US = 1 << 10, LAST_BOUND_US = 1 << 26 };

static void begin(struct prometheus *page, const char *name, const char *type, const char *help)
{
    page->family = name;
    buffer_printf(page->out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

void prometheus_family(struct prometheus *page, const char *name, const char *help)
{
    begin(page, name, strcmp(strrchr(name, '_'), "_total") == 0 ? "counter" : "gauge", help);
}

static void end_line(struct buffer *out, double value)
{
    /* Fifteen digits show no rounding noise, but an offset or a count may need them all. */
    buffer_printf(out, value >= 1e15 ? " %.0f\n" : " %.15g\n", value);
}

void prometheus_sample(struct prometheus *page, const char *label, const char *label_value,
                       double value)
{
    struct buffer *out = page->out;
    buffer_printf(out, "%s{%s=\"", page->family, label);
    for (const char *at = label_value; *at; at++) {
        if (*at == '"' || *at == '\\' || *at == '\n')
            buffer_append_byte(out, '\\');
        buffer_append_byte(out, *at == '\n' ? 'n' : (uint8_t)*at);
    }
    buffer_append(out, BYTES("\"}"));
    end_line(out, value);
}

void prometheus_single(struct prometheus *page, const char *name, const char *help, double value)
{
    prometheus_family(page, name, help);
    buffer_append(page->out, bytes_from(name));
    end_line(page->out, value);
}

void prometheus_histogram(struct prometheus *page, const char *name, const char *help,
                          const struct histogram *histogram_us)
{
    struct buffer *out = page->out;
    begin(page, name, "histogram", help);
    for (int64_t bound_us = FIRST_BOUND_US; bound_us <= LAST_BOUND_US; bound_us *= 2)
        buffer_printf(out, "%s_bucket{le=\"%.6f\"} %" PRIu64 "\n", name,
                      prometheus_seconds(bound_us),
                      histogram_count_below(histogram_us, (uint64_t)bound_us));
    buffer_printf(out, "%s_bucket{le=\"+Inf\"} %" PRIu64 "\n", name, histogram_us->count);
    buffer_printf(out, "%s_sum", name);
    end_line(out, (double)histogram_us->sum / US_PER_S);
    buffer_printf(out, "%s_count %" PRIu64 "\n", name, histogram_us->count);
}
