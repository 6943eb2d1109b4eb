#include "chaos/lab/progress.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/ioctl.h>

enum { TERMINAL_EVERY_MS = 200, LOG_EVERY_MS = 10000 };

static FILE *stream_of(const struct lab *lab)
{
    return lab->options.prints_json ? stderr : stdout;
}

/* 0 if the output is not a terminal that can redraw a line. */
static int terminal_width(const struct lab *lab)
{
    struct winsize size;
    const char *kind = getenv("TERM");
    if (!kind || strcmp(kind, "dumb") == 0 || ioctl(fileno(stream_of(lab)), TIOCGWINSZ, &size) != 0)
        return 0;
    return size.ws_col ? size.ws_col : 80;
}

void progress_clear_status(struct lab *lab)
{
    if (lab->has_status_line)
        fputs("\r\033[K", stream_of(lab));
    lab->has_status_line = false;
}

void progress_say(struct lab *lab, const char *format, ...)
{
    struct buffer text = {0}, line = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    if (lab->origin_ms)
        buffer_printf(&line, "%6.1fs  ", (double)lab_at_ms(lab) / 1000);
    tool_append_shown(&line, buffer_bytes(&text));
    progress_clear_status(lab);
    fprintf(stream_of(lab), "%s\n", buffer_text(&line));
    fflush(stream_of(lab));
    buffer_free(&text);
    buffer_free(&line);
}

static void describe_status(const struct lab *lab, struct buffer *out)
{
    int64_t checks = 0, violations = 0;
    for (size_t i = 0; i < PROMISE_COUNT; i++) {
        checks += lab->promises[i].checks;
        violations += lab->promises[i].violations;
    }
    buffer_printf(out, "%" PRId64 " checks, %" PRId64 " failed; lag:", checks, violations);
    EACH_NODE (node, lab) {
        if (node != lab->master)
            buffer_printf(out, " %s %.1fs", node->name, (double)node->lag_ms / 1000);
    }
}

void progress_show_status(struct lab *lab)
{
    int64_t waited_ms = tool_monotonic_ms() - lab->reported_ms;
    if (!lab->origin_ms || waited_ms < TERMINAL_EVERY_MS)
        return;
    int width = terminal_width(lab);
    if (!width && waited_ms < LOG_EVERY_MS)
        return;
    struct buffer status = {0};
    lab->reported_ms += waited_ms;
    if (width)
        buffer_printf(&status, "%6.1fs  of %.0fs: ", (double)lab_at_ms(lab) / 1000,
                      (double)lab->plan->length_ms / 1000);
    describe_status(lab, &status);
    if (width) {
        fprintf(stream_of(lab), "\r%.*s\033[K", width - 1, buffer_text(&status));
        fflush(stream_of(lab));
        lab->has_status_line = true;
    } else {
        progress_say(lab, "  so far %s", buffer_text(&status));
    }
    buffer_free(&status);
}
