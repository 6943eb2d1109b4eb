#include "core/units.h"
#include "top/graphs.h"
#include "top/poller.h"
#include "top/screen.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/signalfd.h>
#include <time.h>
#include <unistd.h>

enum { REDRAW_MS = 1000 };

struct top {
    bool wants_json;
    int64_t most_reports; /* 0 for no limit */
    struct poller poller;
    struct graphs graphs;
    json_t *report; /* the latest, or NULL */
    int64_t report_at_ms;
    bool has_screen;
    struct screen screen;
    bool is_over;
    enum exit_status status;
};

static void draw_heading(const struct top *top, struct buffer *out)
{
    const json_t *warnings = json_object_get(top->report, "warnings");
    int64_t counts[2] = {0};
    for (size_t i = 0; i < json_array_size(warnings); i++)
        counts[bytes_is(tool_json_field(json_array_get(warnings, i), "severity"), "fault")]++;
    time_t time_s = json_integer_value(json_object_get(top->report, "time_ms")) / MS_PER_S;
    char clock[16] = "";
    struct tm parts;
    if (localtime_r(&time_s, &parts))
        strftime(clock, sizeof clock, "%T", &parts);
    buffer_printf(out, "%s   %d fault%s, %d warning%s", clock, (int)counts[1],
                  units_plural(counts[1]), (int)counts[0], units_plural(counts[0]));
    int64_t age_ms = tool_monotonic_ms() - top->report_at_ms;
    if (age_ms > top->poller.interval_ms + REDRAW_MS / 2)
        buffer_printf(out, "   waiting for a node; this is %s old",
                      units_seconds(age_ms / MS_PER_S).text);
    buffer_printf(out, "%s\n\n", top->screen.reads_keys ? "   q quits" : "");
}

static void draw_frame(const struct top *top, const struct view *view, struct buffer *out)
{
    out->size = 0;
    if (!top->report) {
        buffer_printf(out, "Asking the nodes...\n");
        return;
    }
    draw_heading(top, out);
    graphs_draw(&top->graphs, view, out);
    buffer_append_byte(out, '\n');
    view_tree(view, top->report, out);
    view_warnings(view, top->report, out);
}

static void draw(const struct top *top)
{
    struct view view = view_for_output();
    struct buffer frame = {0};
    size_t rows = SIZE_MAX;
    view.has_traffic = true;
    if (top->has_screen)
        view_measure_terminal(&view.width, &rows);
    draw_frame(top, &view, &frame);
    view.is_brief = screen_count_lines(buffer_bytes(&frame)) > rows;
    if (view.is_brief)
        draw_frame(top, &view, &frame);
    if (top->has_screen)
        screen_show(buffer_bytes(&frame), view.width, rows);
    else
        printf("%s%s", top->graphs.count > 1 ? "\n" : "", buffer_text(&frame));
    fflush(stdout);
    buffer_free(&frame);
}

static void end(struct top *top, enum exit_status status)
{
    top->is_over = true;
    top->status = status;
}

static void on_report(struct top *top)
{
    json_decref(top->report);
    top->report = poller_take(&top->poller);
    top->report_at_ms = tool_monotonic_ms();
    graphs_add(&top->graphs, top->report);
    if (top->wants_json)
        tool_print_json(json_incref(top->report));
    else if (!top->has_screen)
        draw(top);
    if ((int64_t)top->graphs.count == top->most_reports)
        end(top, json_is_true(json_object_get(top->report, "ok")) ? EXIT_FINE : EXIT_FOUND_FAULT);
}

static void on_signal(struct top *top, int signals)
{
    struct signalfd_siginfo event;
    if (read(signals, &event, sizeof event) != sizeof event || event.ssi_signo == SIGWINCH)
        return;
    if (event.ssi_signo != SIGTSTP) {
        end(top, EXIT_INTERRUPTED);
        return;
    }
    if (top->has_screen)
        screen_leave(&top->screen);
    raise(SIGSTOP);
    if (top->has_screen)
        screen_enter(&top->screen);
}

static void on_key(struct top *top)
{
    char key;
    if (read(STDIN_FILENO, &key, 1) != 1 || ascii_lower(key) == 'q')
        end(top, EXIT_FINE);
}

static void watch(struct top *top, int signals)
{
    while (!top->is_over) {
        if (top->has_screen)
            draw(top);
        struct pollfd sources[] = {{top->poller.socket, POLLIN},
                                   {signals, POLLIN},
                                   {top->screen.reads_keys ? STDIN_FILENO : -1, POLLIN}};
        poll(sources, COUNT_OF(sources), REDRAW_MS);
        if (sources[0].revents)
            on_report(top);
        if (sources[1].revents)
            on_signal(top, signals);
        if (sources[2].revents)
            on_key(top);
        if (ferror(stdout))
            end(top, EXIT_COULD_NOT_RUN);
    }
}

/* They are blocked before the poller starts, so that they interrupt none of its reads. */
static int take_signals(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        sigaddset(&set, numbers[i]);
    sigprocmask(SIG_BLOCK, &set, NULL);
    return signalfd(-1, &set, SFD_CLOEXEC);
}

static enum exit_status show(struct top *top)
{
    int signals = take_signals();
    if (signals < 0 || !poller_start(&top->poller))
        return tool_fail(EXIT_COULD_NOT_RUN, "cannot start polling: %s", strerror(errno));
    top->has_screen = !top->wants_json && !top->most_reports && screen_is_there();
    if (top->has_screen)
        screen_enter(&top->screen);
    watch(top, signals);
    if (top->has_screen)
        screen_leave(&top->screen);
    json_decref(top->report);
    /* Not exit(), which would take OpenSSL from under the thread. All output is flushed. */
    if (!poller_stop(&top->poller))
        _exit((int)top->status);
    return top->status;
}

static enum exit_status run(int count, char **arguments)
{
    struct target target;
    struct top top = {.poller = {.login = &target.login, .interval_ms = MS_PER_S}};
    const struct option_row rows[] = {
        {"json", NULL, "Print a line of JSON for each refresh", .flag = &top.wants_json},
        {"interval-ms", "N", "Refresh this often (1000)", .number = &top.poller.interval_ms, 10,
         3600 * MS_PER_S},
        {"count", "N", "Print this many refreshes, one below the other, and end",
         .number = &top.most_reports, 1, INT32_MAX},
        {0},
    };
    struct topology *topology = &top.poller.survey.topology;
    enum exit_status status;
    if (target_read(&target, &top_subcommand, count, arguments, rows, &status))
        status = topology_discover(topology, &target.address, &target.login)
                     ? show(&top)
                     : peer_fail(&topology->members[0].peer);
    survey_free(&top.poller.survey);
    login_free(&target.login);
    return status;
}

const struct subcommand top_subcommand = {
    "top",
    "HOST:PORT",
    "Shows the status live, with graphs of traffic, lag and expiry",
    "It follows a change of master, and goes on showing a node that has gone. If the\n"
    "output is no terminal, each refresh is printed below the last.\n\n"
    "Exit status: 0 after q, 130 after a signal, 2 for a wrong command line, 3 if the\n"
    "named node cannot be asked at the start or the output fails. After --count, 1 if\n"
    "the last refresh shows a fault.\n",
    run,
};
